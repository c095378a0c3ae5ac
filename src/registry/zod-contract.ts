import { z } from "zod";
import { isLongInteger, type Json, jsonObjectSchema } from "../protocol/json.js";
import { type Edit, edited, type Path, valueAt } from "../protocol/json-path.js";
import { type Contract, MISSING_FIELD, UNKNOWN_FIELD, type Violation } from "./contract.js";
import { libraryContract, type Parse } from "./library-contract.js";

type Schema = z.core.$ZodType;

const JSON_TYPES: Record<string, string> = { int: "integer", record: "object", tuple: "array", bigint: "integer" };
const isoDate = z.union([z.iso.datetime({ offset: true }), z.iso.date()]);

/** With `whole`, a key that the schema would strip is a violation. */
export function zodContract(schema: Schema, whole: boolean): Contract {
  const { $schema: _, ...jsonSchema } = z.toJSONSchema(schema, {
    io: "input",
    unrepresentable: "any",
    override: ({ zodSchema, jsonSchema: part, path }) => {
      const { def } = zodSchema._zod;
      if (def.type === "date" && !def.coerce) Object.assign(part, { type: "string", format: "date-time" });
      if (def.type === "bigint" && !def.coerce) part.type = "integer";
      if (whole && part.properties && !path.includes("allOf")) part.additionalProperties ??= false;
    },
  });
  const parse: Parse = async (value) => {
    // A copy, because transforms are free to change what they are given.
    const first = await z.safeParseAsync(schema, structuredClone(value));
    const edits = first.success ? [] : datesAndBigInts(first.error.issues, value);
    const parsed = edits.length > 0 ? await z.safeParseAsync(schema, edited(value, edits)) : first;
    return { violations: zodViolations(parsed.error?.issues ?? [], value), output: parsed.data };
  };
  return libraryContract(jsonObjectSchema.parse(jsonSchema), parse, whole);
}

/** JSON has neither, so where the schema asks for one it is made from an ISO date or a whole number. */
function datesAndBigInts(issues: readonly z.core.$ZodIssue[], root: Json, base: Path = []): Edit<unknown>[] {
  return issues.flatMap((issue): Edit<unknown>[] => {
    const path = [...base, ...issue.path.map(String)];
    if (issue.code === "invalid_union") return datesAndBigInts(issue.errors.flat(), root, path);
    const expected = issue.code === "invalid_type" && issue.expected;
    const given = valueAt(root, path);
    if (expected === "date" && isoDate.safeParse(given).success) return [{ path, value: new Date(String(given)) }];
    const isWhole = Number.isInteger(given) || isLongInteger(given);
    return expected === "bigint" && isWhole
      ? [{ path, value: BigInt(Number.isInteger(given) ? Number(given) : String(given)) }]
      : [];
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
