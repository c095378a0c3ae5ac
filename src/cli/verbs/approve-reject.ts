import type { Command } from "commander";
import { requireActor, withClient } from "../connection-flags.js";
import { print } from "../output.js";
import { verb } from "../verb.js";

export function approve(program: Command): void {
  verb(
    program,
    "approve <approval-id>",
    "let a held request be sent",
    'approve "$APPROVAL_ID" --actor risk-desk',
  ).action(async (approval_id: string, _: object, command: Command) => {
    requireActor(command);
    await withClient(command, (client) => client.approve(approval_id));
    print(command, { approval_id, status: "approved" }, () => "The request is approved.");
  });
}

export function reject(program: Command): void {
  verb(
    program,
    "reject <approval-id>",
    "deny a held request",
    'reject "$APPROVAL_ID" --actor risk-desk --reason "Over budget"',
  )
    .option("--reason <text>", "why, for the requester and the journal")
    .action(async (approval_id: string, { reason }: { reason?: string }, command: Command) => {
      requireActor(command);
      await withClient(command, (client) => client.reject(approval_id, reason));
      print(command, { approval_id, status: "rejected" }, () => "The request is rejected.");
    });
}
