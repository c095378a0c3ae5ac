import type { CommandInfo, CommandsPage } from "../protocol/control.js";
import { jsonObjectSchema } from "../protocol/json.js";
import type { CommandMapping } from "./mapping.js";
import type { CommandRegistry } from "./registry.js";

export function commandInfo(mapping: CommandMapping, registry: CommandRegistry): CommandInfo {
  const { command, aliases = [], description, examplePayload, planning } = mapping;
  const fields = [...(registry.contractsOf(mapping).request?.fields ?? [])];
  const example = jsonObjectSchema.safeParse(examplePayload).data;
  return { command, aliases: [...aliases], description, fields, example, needs_args: planning === "args" };
}

/** The commands that a person may call, from a place in the list on, for as long as there is room. */
export function listCommands(registry: CommandRegistry, after: number, roomChars: number): CommandsPage {
  const callable = registry.list().filter(({ internal }) => !internal);
  const commands: CommandInfo[] = [];
  let room = roomChars;
  for (const mapping of callable.slice(after)) {
    const info = commandInfo(mapping, registry);
    room -= JSON.stringify(info).length;
    if (room < 0 && commands.length > 0) return { commands, next: after + commands.length };
    commands.push(info);
  }
  return { commands };
}
