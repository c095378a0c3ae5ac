import type { CommandDetails, CommandInfo, CommandsPage } from "../protocol/control.js";
import { isObject, type JsonObject, jsonObjectSchema } from "../protocol/json.js";
import type { CommandMapping } from "./mapping.js";
import type { CommandRegistry } from "./registry.js";

export function commandInfo(mapping: CommandMapping, registry: CommandRegistry): CommandInfo {
  const { command, aliases = [], description, examplePayload, planning } = mapping;
  const fields = [...(registry.contractsOf(mapping).request?.fields ?? [])];
  const example = jsonObjectSchema.safeParse(examplePayload).data;
  return { command, aliases: [...aliases], description, fields, example, needs_args: planning === "args" };
}

/** Older dialects have been rewritten, so only the current one can still be named. */
function requestSchemaOf(mapping: CommandMapping, registry: CommandRegistry): JsonObject | undefined {
  const schema = registry.contractsOf(mapping).request?.jsonSchema;
  const { $schema } = isObject(mapping.requestSchema) ? mapping.requestSchema : {};
  return schema && String($schema).includes("2020-12") ? { $schema: String($schema), ...schema } : schema;
}

/** The commands that a person may call, from a place in the list on, for as long as there is room. */
export function listCommands(
  registry: CommandRegistry,
  after: number,
  roomChars: number,
  withDetails = false,
): CommandsPage {
  const callable = registry.list().filter(({ internal }) => !internal);
  const commands: CommandDetails[] = [];
  let room = roomChars;
  for (const mapping of callable.slice(after)) {
    const details = withDetails && {
      request_schema: requestSchemaOf(mapping, registry),
      idempotent: mapping.idempotent,
    };
    const info = { ...commandInfo(mapping, registry), ...details };
    room -= JSON.stringify(info).length;
    if (room < 0 && commands.length > 0) return { commands, next: after + commands.length };
    commands.push(info);
  }
  return { commands };
}
