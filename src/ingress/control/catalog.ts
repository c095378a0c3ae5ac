import type { CommandInfo, CommandsPage } from "../../protocol/control.js";
import { jsonObjectSchema } from "../../protocol/json.js";
import type { CommandRegistry } from "../../registry/registry.js";

/** The commands that a person may call, from a place in the list on, for as long as there is room. */
export function listCommands(registry: CommandRegistry, after: number, roomChars: number): CommandsPage {
  const callable = registry.list().filter(({ internal }) => !internal);
  const commands: CommandInfo[] = [];
  let room = roomChars;
  for (const mapping of callable.slice(after)) {
    const { command, aliases = [], description, examplePayload, planning } = mapping;
    const fields = [...(registry.contractsOf(mapping).request?.fields ?? [])];
    const example = jsonObjectSchema.safeParse(examplePayload).data;
    const info = { command, aliases: [...aliases], description, fields, example, needs_args: planning === "args" };
    room -= JSON.stringify(info).length;
    if (room < 0 && commands.length > 0) return { commands, next: after + commands.length };
    commands.push(info);
  }
  return { commands };
}
