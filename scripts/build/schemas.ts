import { readFileSync, writeFileSync } from "node:fs";
import { commandFileSchema, fileSchema } from "../../src/config/schema.js";
import { shapeOf } from "../../src/document/check.js";
import { snakeCase } from "../../src/document/key-spelling.js";
import { documentSchema } from "../../src/policy/document.js";
import { isObject, type JsonObject } from "../../src/protocol/json.js";
import { mapSchema } from "../../src/protocol/json-schema.js";

/** Where the fields' doc comments are. Of two with one name, the later wins. */
const SOURCES = [
  ...["llm/openai", "llm/anthropic", "policy/document", "registry/mapping", "registry/shared-mappings"],
  ...[
    "transport/nats/options",
    "transport/options",
    "protocol/addresses",
    "planner/settings",
    "gateway/options",
    "config/schema",
  ],
];
const AMBIGUOUS = new Set(["command", "subjects", "actor", "name", "maxSteps", "confirm", "environment", "replicas"]);
const REFERENCE = { type: "string", pattern: "\\$\\{" };

const descriptions = new Map(
  SOURCES.flatMap((file) => [...readFileSync(`src/${file}.ts`, "utf8").matchAll(/\/\*\* (.+) \*\/\n\s+(\w+): /g)])
    .map(([, text = "", name = ""]) => [name, text.replace(/`\w+`/g, snakeCase)] as const)
    .filter(([name]) => !AMBIGUOUS.has(name)),
);

/** As files spell it, and with `${NAME}` allowed wherever a single value is. */
function forFiles(part: JsonObject): JsonObject {
  const { properties, required, type } = part;
  if (type === "array") return { anyOf: [part, { type: "string" }] };
  if (!isObject(properties)) {
    const isScalar =
      ["number", "integer", "boolean"].includes(String(type)) || part.pattern || part.format || part.enum;
    return isScalar ? { anyOf: [part, REFERENCE] } : part;
  }
  const fields = Object.entries(properties).map(([name, field]) => {
    const description = descriptions.get(name);
    return [snakeCase(name), description && isObject(field) ? { description, ...field } : field];
  });
  const names = Array.isArray(required) ? required.map((name) => snakeCase(String(name))) : [];
  return { ...part, properties: { $schema: { type: "string" }, ...Object.fromEntries(fields) }, required: names };
}

export function writeSchemas(): void {
  for (const [name, schema] of Object.entries({
    config: fileSchema,
    commands: commandFileSchema,
    policy: documentSchema,
  })) {
    // A default object would show the library's spelling.
    const shape = JSON.parse(
      JSON.stringify(shapeOf(schema), (key, value) => (key === "default" && isObject(value) ? undefined : value)),
    );
    writeFileSync(`dist/${name}.schema.json`, `${JSON.stringify(mapSchema(shape, forFiles), null, 2)}\n`);
  }
}
