import type { Command } from "commander";
import { requireActor, withClient } from "../connection-flags.js";
import { print, table } from "../output.js";
import { verb } from "../verb.js";

export function approvals(program: Command): void {
  verb(program, "approvals", "list the approvals that you may answer", "approvals --actor risk-desk").action(
    async (_: object, command: Command) => {
      requireActor(command);
      const waiting = await withClient(command, (client) => client.approvals());
      const blocks = waiting.map((approval) => table(Object.entries(approval)));
      print(command, waiting, () => blocks.join("\n\n") || "Nothing is waiting for you.");
    },
  );
}
