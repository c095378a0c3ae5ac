import type { Json, JsonObject } from "../protocol/json.js";
import type { Path } from "../protocol/json-path.js";
import { clip } from "../protocol/text.js";
import { formatPath } from "../protocol/validation.js";
import { Field } from "./field.js";

/** What a request or a response has to look like, whether it was given as a zod schema or as a JSON Schema. */
export interface Contract {
  readonly jsonSchema: JsonObject;
  readonly root: Field;
  /** The names of the members that it declares at its top, in any of its branches. */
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

export function contractOf(jsonSchema: JsonObject, check: Contract["check"]): Contract {
  const root = Field.root(jsonSchema);
  return { jsonSchema, root, fields: [...root.members.keys()], check };
}
