import { isObject, type Json, type JsonObject } from "../protocol/json.js";
import type { Path } from "../protocol/json-path.js";
import { asPlainJson, withBigInts } from "../protocol/json-text.js";
import { clip } from "../protocol/text.js";
import { formatPath } from "../protocol/validation.js";
import { longIntegerPaths, withDefaults } from "./contract-walks.js";
import { Field } from "./field.js";

/** What a request or a response has to look like, whether it was given as a library's schema or as a JSON Schema. */
export interface Contract {
  /** Empty if the library's schema cannot be written as one. */
  readonly jsonSchema: JsonObject;
  /** About keywords that limit nothing. */
  readonly warnings: readonly string[];
  readonly root: Field;
  /** The names of the members that it declares at its top, in any of its branches. */
  readonly fields: readonly string[];
  /** Never changes the value. */
  check(value: Json): Promise<Violation[]>;
  /** A valid payload as a service has it after the contract's defaults and transforms. It never changes its argument. */
  parse(payload: JsonObject): Promise<JsonObject>;
  /** A valid payload as a handler of the service kit gets it, which may hold dates and `bigint`s. */
  forHandler(payload: JsonObject): Promise<unknown>;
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

/** `output` is what a library's schema makes of a valid payload. */
export function contractOf(
  jsonSchema: JsonObject,
  check: (value: Json, root: Field) => Promise<Violation[]>,
  { output, warnings = [] }: { output?: (payload: JsonObject) => Promise<unknown>; warnings?: string[] } = {},
): Contract {
  const root = Field.root(jsonSchema);
  return {
    jsonSchema,
    warnings,
    root,
    fields: [...root.members.keys()],
    check: (value) => check(value, root),
    async parse(payload) {
      const parsed = output ? asPlainJson(await output(payload)) : withDefaults(payload, root);
      return isObject(parsed) ? parsed : payload;
    },
    forHandler: output ?? (async (payload) => withBigInts(payload, longIntegerPaths(payload, root))),
  };
}
