import { isObject, type Json, type JsonObject } from "../protocol/json.js";
import { valueAt } from "../protocol/json-path.js";
import { type Contract, MISSING_FIELD, type Violation } from "./contract.js";
import { libraryContract, type Parse } from "./library-contract.js";

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type Result<Output> = { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

/** The interface that zod, Valibot, ArkType and others share: https://standardschema.dev. */
export interface StandardSchema<Output = unknown, Input = unknown> {
  readonly "~standard": {
    readonly validate: (value: unknown) => Result<Output> | Promise<Result<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
    readonly jsonSchema?: { readonly input: (options: { target: "draft-2020-12" }) => unknown };
  };
}

export function isStandardSchema(value: unknown): value is StandardSchema {
  return value instanceof Object && typeof Reflect.get(value, "~standard")?.validate === "function";
}

/** With `whole`, a key that the schema would strip is a violation. */
export function standardSchemaContract({ "~standard": standard }: StandardSchema, whole: boolean): Contract {
  const parse: Parse = async (value) => {
    const result = await standard.validate(structuredClone(value));
    if (!result.issues) return { violations: [], output: result.value };
    const violations = Array.from(result.issues, (issue) => violationOf(issue, value));
    return { violations: violations.length > 0 ? violations : [{ path: [], message: "is not valid" }] };
  };
  return libraryContract(jsonSchemaOf(standard), parse, whole);
}

function jsonSchemaOf(standard: StandardSchema["~standard"]): JsonObject {
  try {
    const { $schema: _, ...jsonSchema } = JSON.parse(
      JSON.stringify(standard.jsonSchema?.input({ target: "draft-2020-12" }) ?? {}),
    );
    return isObject(jsonSchema) ? jsonSchema : {};
  } catch {
    // A library throws for a check that JSON Schema cannot express. The model is then shown the example alone.
    return {};
  }
}

function violationOf(issue: Issue, root: Json): Violation {
  const keys = Array.from(issue.path ?? [], (step) => (typeof step === "object" ? step.key : step));
  const path = keys.map((key) => (typeof key === "symbol" ? String(key) : key));
  if (valueAt(root, path) === undefined) return { path, ...MISSING_FIELD };
  // The standard has no field for the wanted type, but the libraries agree on this one.
  const types = String(Reflect.get(issue, "expected"))
    .toLowerCase()
    .match(/\b(number|boolean|array|object)\b/g);
  return { path, message: issue.message, types: types ?? undefined };
}
