import { isObject, type Json, type JsonObject } from "../protocol/json.js";
import { type Path, pointerPath, valueAt } from "../protocol/json-path.js";
import { clip } from "../protocol/text.js";
import { formatPath } from "../protocol/validation.js";

/** What a request or a response has to look like, whether it was given as a zod schema or as a JSON Schema. */
export interface Contract {
  readonly jsonSchema: JsonObject;
  readonly fields: readonly string[];
  /** Never changes the value. */
  check(value: Json): Promise<Violation[]>;
}

export interface Violation {
  path: Path;
  message: string;
  /** A required member is absent. */
  missing?: boolean;
  /** The member is not allowed, whatever its value. */
  unknown?: boolean;
  /** The JSON types, or the very values, that would do at this path. */
  types?: string[];
  values?: unknown[];
}

export const UNKNOWN_FIELD = { message: "is not a field of the contract", unknown: true };
export const MISSING_FIELD = { message: "is required", missing: true };

const MAX_DESCRIBED = 8;

/** One line that names each path at fault, below `root`. */
export function describeViolations(violations: Violation[], ...root: Path): string {
  const lines = violations.slice(0, MAX_DESCRIBED).map(({ path, message }) => {
    const where = formatPath([...root, ...path]);
    return `${where && `${where}: `}${clip(message, 300)}`;
  });
  return [...new Set(lines)].join("; ");
}

/** The names of the members that a contract declares at its top, in any of its branches. */
export function fieldsOf(root: JsonObject): string[] {
  const parts = new Set<Json | undefined>([root]);
  const fields = new Set<string>();
  for (const part of parts) {
    if (!isObject(part)) continue;
    for (const name of Object.keys(part.properties ?? {})) fields.add(name);
    for (const branch of ["allOf", "anyOf", "oneOf", "then", "else"].flatMap((key) => part[key])) parts.add(branch);
    if (typeof part.$ref === "string") parts.add(valueAt(root, pointerPath(part.$ref)));
  }
  return [...fields];
}
