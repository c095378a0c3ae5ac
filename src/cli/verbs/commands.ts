import type { Command } from "commander";
import { withClient } from "../connection-flags.js";
import { print, table } from "../output.js";
import { verb } from "../verb.js";

export function commands(program: Command): void {
  verb(program, "commands", "list what a running gateway understands", "commands", "commands --json").action(
    async (_: object, command: Command) => {
      const found = await withClient(command, (client) => client.commands());
      const rows = found.map(({ command: name, fields, description }) => [name, fields.join(", "), description]);
      print(command, found, () => table([["COMMAND", "FIELDS", "DESCRIPTION"], ...rows]));
    },
  );
}
