import type { CommandDetails } from "../../protocol/control.js";
import { digest } from "../../protocol/digest.js";
import { isObject, type Json, type JsonObject } from "../../protocol/json.js";
import { Field } from "../../registry/field.js";

const MAX_NAME = 64;
const KEY_FIELD = {
  type: "string",
  description:
    "Optional. A new unique text for each action. Calling again with the same one gets the result and runs nothing twice.",
};

export interface CommandTool {
  command: string;
  /** The argument that names the run, and is no part of the payload. */
  keyName: string;
  listed: {
    name: string;
    title: string;
    description: string;
    inputSchema: { type: "object"; properties: JsonObject } & JsonObject;
    annotations: { idempotentHint: boolean };
  };
}

/** By name. A name does not depend on the order of the commands, so every replica gives the same. */
export function toolsOf(commands: CommandDetails[]): Map<string, CommandTool> {
  const plain = (command: string): string => command.trim().replace(/[^\w-]+/g, "_");
  const uses = new Map<string, number>();
  for (const { command } of commands) uses.set(plain(command), (uses.get(plain(command)) ?? 0) + 1);
  const tools = commands.map(
    ({ command, description = command, example, request_schema = {}, idempotent = false }): CommandTool => {
      const isClear = uses.get(plain(command)) === 1 && command.length <= MAX_NAME && /^[ -~]+$/.test(command);
      const name = isClear ? plain(command) : `${plain(command).slice(0, MAX_NAME - 9)}_${digest(command).slice(0, 8)}`;
      const schema = asOneObject(request_schema);
      const keyName = "idempotency_key" in schema.properties ? "gateway_idempotency_key" : "idempotency_key";
      const inputSchema = { ...schema, properties: { ...schema.properties, [keyName]: KEY_FIELD } };
      const shown = example
        ? `${description}\nExample of the arguments' form: ${JSON.stringify(example)}`
        : description;
      return {
        command,
        keyName,
        listed: { name, title: command, description: shown, inputSchema, annotations: { idempotentHint: idempotent } },
      };
    },
  );
  return new Map(tools.map((tool) => [tool.listed.name, tool]));
}

/** Hosts want a plain object at the top, with an object for each property. The gateway still checks the whole contract. */
function asOneObject(contract: JsonObject): CommandTool["listed"]["inputSchema"] {
  const { anyOf, oneOf, allOf, $ref, ...rest } = contract;
  const forms = new Map<string, Json[]>();
  for (const [name, schema] of Field.root(contract)
    .all("properties")
    .flatMap((list) => Object.entries(list ?? {}))) {
    if (schema !== false) forms.set(name, [...(forms.get(name) ?? []), isObject(schema) ? schema : {}]);
  }
  const properties = [...forms].map(([name, all]) => [name, all.length > 1 ? { anyOf: all } : all[0]]);
  const required = anyOf || oneOf || !(allOf || $ref) ? [] : [...new Set(Field.root(contract).all("required").flat())];
  return {
    ...rest,
    ...(required.length > 0 && { required }),
    type: "object",
    properties: Object.fromEntries(properties),
  };
}
