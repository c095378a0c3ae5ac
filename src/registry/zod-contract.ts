import { z } from "zod";
import { type Json, jsonObjectSchema } from "../protocol/json.js";
import { edited, membersOf, type Path, valueAt } from "../protocol/json-path.js";
import { asPlainJson } from "../protocol/json-text.js";
import { type Contract, contractOf, MISSING_FIELD, UNKNOWN_FIELD, type Violation } from "./contract.js";

type Schema = z.core.$ZodType;

const JSON_TYPES: Record<string, string> = { int: "integer", record: "object", tuple: "array" };
/** A value that no schema for a real field accepts. */
const PROBE: Json = [{ "\0": [null] }];
const MAX_STRIPPED = 5;

/** With `whole`, a key that the schema would strip is a violation. */
export function zodContract(schema: Schema, whole: boolean): Contract {
  const { $schema: _, ...jsonSchema } = z.toJSONSchema(schema, {
    io: "input",
    unrepresentable: "any",
    override: ({ jsonSchema: part, path }) => {
      if (whole && part.properties && !path.includes("allOf")) part.additionalProperties ??= false;
    },
  });
  const check: Contract["check"] = async (value) => {
    // A copy, because transforms are free to change what they are given.
    const parsed = await z.safeParseAsync(schema, structuredClone(value));
    if (!parsed.success) return zodViolations(parsed.error.issues, value);
    return whole ? strippedKeys(schema, value, parsed.data) : [];
  };
  return contractOf(jsonObjectSchema.parse(jsonSchema), check, async (payload) => {
    return asPlainJson((await z.safeParseAsync(schema, structuredClone(payload))).data);
  });
}

export function zodViolations(issues: readonly z.core.$ZodIssue[], root: Json, base: Path = []): Violation[] {
  return issues.flatMap((issue): Violation[] => {
    const path = [...base, ...issue.path.map((key) => (typeof key === "symbol" ? String(key) : key))];
    const { message } = issue;
    if (valueAt(root, path) === undefined) return [{ path, ...MISSING_FIELD }];
    switch (issue.code) {
      case "unrecognized_keys":
        return issue.keys.map((key) => ({ path: [...path, key], ...UNKNOWN_FIELD }));
      case "invalid_type":
        return [{ path, message, types: [JSON_TYPES[issue.expected] ?? issue.expected] }];
      case "invalid_value":
        return [{ path, message, values: issue.values }];
      case "invalid_union":
        if (issue.errors.length > 0) return zodViolations(issue.errors.flat(), root, path);
        return [{ path, message, values: "options" in issue ? issue.options : undefined }];
      default:
        return [{ path, message }];
    }
  });
}

/**
 * A key that is missing from the output was either stripped or consumed by a transform. A stripped one gives itself
 * away by being accepted whatever its value.
 */
async function strippedKeys(schema: Schema, input: Json, output: unknown): Promise<Violation[]> {
  const stripped: Violation[] = [];
  const consumed = new Set<string>();
  for (const path of absentKeys(input, output, [])) {
    const kind = JSON.stringify(path.map((key) => (typeof key === "number" ? 0 : key)));
    if (consumed.has(kind)) continue;
    const probed = await z.safeParseAsync(schema, edited(input, [{ path, value: PROBE }])).catch(() => undefined);
    if (!probed?.success) consumed.add(kind);
    else if (stripped.push({ path, ...UNKNOWN_FIELD }) === MAX_STRIPPED) break;
  }
  return stripped;
}

function* absentKeys(input: Json, output: unknown, path: Path): Generator<Path> {
  for (const [key, value] of membersOf(input)) {
    const kept = typeof output === "object" && output !== null && Object.hasOwn(output, key);
    if (!kept && typeof key === "string") yield [...path, key];
    yield* absentKeys(value, kept ? Reflect.get(output, key) : undefined, [...path, key]);
  }
}
