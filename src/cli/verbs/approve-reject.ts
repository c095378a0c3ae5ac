import type { Command } from "commander";
import { requireActor, withClient } from "../connection-flags.js";
import { print } from "../output.js";
import { verb } from "../verb.js";

export function approve(program: Command): void {
  answer(program, "approve", "approved", "let a held request be sent");
}

export function reject(program: Command): void {
  answer(program, "reject", "rejected", "deny a held request");
}

function answer(program: Command, name: "approve" | "reject", status: string, description: string): void {
  verb(program, `${name} <approval-id>`, description, `${name} "$APPROVAL_ID" --actor risk-desk`).action(
    async (approval_id: string, _: object, command: Command) => {
      requireActor(command);
      await withClient(command, (client) => client[name](approval_id));
      print(command, { approval_id, status }, () => `The request is ${status}.`);
    },
  );
}
