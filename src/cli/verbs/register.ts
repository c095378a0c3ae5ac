import { parse } from "node:path";
import type { Command } from "commander";
import { messageOf } from "../../protocol/text.js";
import type { CommandMapping } from "../../registry/mapping.js";
import type { SharedRegistry } from "../../service/shared-registry.js";
import { targetOf } from "../connection-flags.js";
import { print, printWarnings, table } from "../output.js";
import { using, verb } from "../verb.js";

interface Result {
  command: string;
  status: "registered" | "unconfirmed" | "withdrawn" | "absent" | "refused";
  reason?: string;
}

export function register(program: Command): void {
  const examples = ["register forex.yaml", "register commands.yaml --team forex --withdraw"];
  verb(program, "register <file>", "put a team's mappings in the shared registry", ...examples)
    .option("--team <name>", "who owns them: by default, the file's name")
    .option("--withdraw", "take them out instead")
    .action(async (file: string, flags: { team?: string; withdraw?: boolean }, command: Command) => {
      const { readCommands, registerAll } = await import("../../config/commands.js");
      const { CommandRegistry } = await import("../../registry/registry.js");
      const { teamSchema } = await import("../../registry/shared-format.js");
      const { SharedRegistry } = await import("../../service/shared-registry.js");
      const mappings = new CommandRegistry();
      registerAll(readCommands(file), mappings);
      if (mappings.list().length === 0) throw new Error(`${file} holds no mapping.`);
      const { client, admin } = await targetOf(command);
      const { actor: _, authToken: __, ...addresses } = client;
      const team = flags.team ?? parse(file).name.split(".")[0] ?? "";
      if (!teamSchema.safeParse(team).success)
        throw new Error(`"${team}" cannot be a team's name. Give another with --team.`);
      const options = { ...addresses, stream: admin.stream, team };
      const results: Result[] = [];
      await using(SharedRegistry.connect(options), async (shared) => {
        for (const mapping of mappings.list()) results.push(await change(shared, mapping, flags.withdraw));
        // An alias may have been freed by a mapping further down.
        for (const [at, mapping] of mappings.list().entries()) {
          if (results[at]?.reason?.includes(`of the team ${team}`)) results[at] = await change(shared, mapping);
        }
      });
      print(command, results, () => table(results.map(({ command: name, status, reason }) => [status, name, reason])));
      if (results.some(({ status }) => status === "refused")) process.exitCode = 1;
    });
}

async function change(shared: SharedRegistry, mapping: CommandMapping, withdraw = false): Promise<Result> {
  const { command } = mapping;
  if (withdraw) return { command, status: (await shared.withdraw(command)) ? "withdrawn" : "absent" };
  try {
    const { confirmed, warnings = [] } = await shared.register(mapping);
    printWarnings(warnings);
    if (confirmed) return { command, status: "registered" };
    return { command, status: "unconfirmed", reason: "It is stored, but no gateway has said that it is in force." };
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    return { command, status: "refused", reason: messageOf(error) };
  }
}
