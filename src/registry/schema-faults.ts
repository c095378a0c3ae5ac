import type { ErrorObject } from "ajv";
import { nearest } from "../document/key-spelling.js";
import type { Json, JsonObject } from "../protocol/json.js";
import { type Path, pointerPath, valueAt } from "../protocol/json-path.js";
import { formatPath } from "../protocol/validation.js";

const TYPES = ["string", "integer", "number", "boolean", "array", "object", "null"];
const OTHER_TYPE_NAMES = new Map(
  Object.entries({
    float: "number",
    double: "number",
    decimal: "number",
    text: "string",
    list: "array",
    dict: "object",
    map: "object",
  }),
);

type Fault = { path: Path; message: string };

/** A contract that is not valid JSON Schema. A file's reader gives each fault its line. */
export class InvalidSchema extends TypeError {
  readonly faults: Fault[];

  constructor(faults: Fault[], prefix = "") {
    super(prefix + faults.map(({ path, message }) => `${formatPath(path).replace(".", ": ")}: ${message}`).join("; "));
    this.faults = faults;
  }
}

/** One fault for each place at which a schema breaks its meta-schema, with what to write. */
export function schemaFaults(schema: JsonObject, errors: ErrorObject[]): Fault[] {
  const first = new Map(errors.toReversed().map((error) => [error.instancePath, error]));
  const innermost = [...first.values()].filter(({ instancePath }) =>
    [...first.keys()].every((other) => !other.startsWith(`${instancePath}/`)),
  );
  return innermost.toReversed().map(({ instancePath, message = "is not valid" }) => {
    const path = pointerPath(instancePath);
    return { path, message: adviceFor(path.at(-1), valueAt(schema, path), message) };
  });
}

function adviceFor(keyword: string | undefined, value: Json | undefined, message: string): string {
  const meant = OTHER_TYPE_NAMES.get(String(value).toLowerCase()) ?? nearest(String(value), TYPES);
  if (message === "must be object,boolean") return `must be a schema. Write { type: ${meant ?? "string"} }`;
  if (keyword === "type")
    return `${JSON.stringify(value)} is not a type of JSON Schema. Write ${meant ?? `one of ${TYPES.join(", ")}`}`;
  if (keyword === "required" && message === "must be array")
    return "must be a list of names, beside properties. Write required: [name] there";
  return message === "must be array" ? "must be a list. Write it in brackets, such as [a, b]" : message;
}
