import type { Command } from "commander";
import type { GatewayClient } from "../../client/client.js";
import { requireActor, withClient } from "../connection-flags.js";
import { approvalIdFor } from "../ids.js";
import { print } from "../output.js";
import { verb } from "../verb.js";

function answer(
  command: Command,
  id: string,
  give: (client: GatewayClient, approvalId: string) => Promise<void>,
): Promise<string> {
  return withClient(command, async (client) => {
    const approvalId = await approvalIdFor(client, id);
    await give(client, approvalId);
    return approvalId;
  });
}

export function approve(program: Command): void {
  verb(
    program,
    "approve <id>",
    "let a held request be sent, by its approval's id, its run's, or the start of one",
    'approve "$APPROVAL_ID" --actor risk-desk',
  ).action(async (id: string, _: object, command: Command) => {
    requireActor(command);
    const approval_id = await answer(command, id, (client, found) => client.approve(found));
    print(command, { approval_id, status: "approved" }, () => "The request is approved.");
  });
}

export function reject(program: Command): void {
  verb(program, "reject <id>", "deny a held request", 'reject "$APPROVAL_ID" --actor risk-desk --reason "Over budget"')
    .option("--reason <text>", "why, for the requester and the journal")
    .action(async (id: string, { reason }: { reason?: string }, command: Command) => {
      requireActor(command);
      const approval_id = await answer(command, id, (client, found) => client.reject(found, reason));
      print(command, { approval_id, status: "rejected" }, () => "The request is rejected.");
    });
}
