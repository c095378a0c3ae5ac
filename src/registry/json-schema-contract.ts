import { Ajv, type ErrorObject, type Options, type ValidateFunction } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import { fullFormats } from "ajv-formats/dist/formats.js";
import type { Json, JsonObject } from "../protocol/json.js";
import { edited, type Path, pointerPath, valueAt } from "../protocol/json-path.js";
import { type Contract, contractOf, MISSING_FIELD, UNKNOWN_FIELD, type Violation } from "./contract.js";
import { longIntegerPaths, textsIn } from "./contract-walks.js";
import type { Field } from "./field.js";
import { keywordWarnings } from "./keyword-warnings.js";
import { compilePattern } from "./patterns.js";
import { InvalidSchema, schemaFaults } from "./schema-faults.js";
import { standardize } from "./standardize.js";

const OPTIONS: Options = {
  allErrors: true,
  // JSON Schema says to ignore unknown keywords and formats.
  strict: false,
  logger: false,
  ownProperties: true,
  formats: fullFormats,
  code: { optimize: false, regExp: Object.assign(compilePattern, { code: "compilePattern" }) },
};

interface Dialect {
  Validator: typeof Ajv | typeof Ajv2020;
  /** Compiling a meta-schema takes longer than a hundred contracts, so it is done once, and only if needed. */
  meta?: Ajv | Ajv2020;
}

const CURRENT: Dialect = { Validator: Ajv2020 };
const DRAFT_07: Dialect = { Validator: Ajv };

const LOCAL_TIME = /^(\d{4}-\d\d-\d\d[T ])?\d\d:\d\d:\d\d(\.\d+)?$/i;

/**
 * JSON Schema wants an offset on every time, and Pydantic does not. `localTimes` allows a time without one everywhere,
 * or is an example: then a field takes one if that example, or one of the field's own, has one.
 * @throws Error that says why the schema cannot be evaluated.
 */
export function jsonSchemaContract(given: JsonObject, localTimes: true | JsonObject = {}): Contract {
  if (generated.has(given))
    return contractOf(
      given,
      checker(
        once(() => compile(given, CURRENT)),
        localTimes,
      ),
    );
  const { $schema, ...written }: JsonObject = JSON.parse(JSON.stringify(given));
  const jsonSchema = standardize(written, /draft-04/.test(String($schema)));
  // Ajv would answer with a promise, which passes for "valid".
  if (jsonSchema.$async) throw new Error("$async schemas are not supported");
  const validate = compile(jsonSchema, dialectOf(jsonSchema, $schema));
  return contractOf(
    jsonSchema,
    checker(() => validate, localTimes),
    { warnings: keywordWarnings(jsonSchema, given) },
  );
}

const generated = new WeakSet<object>();

/**
 * Marks a schema that our own code wrote, in the current dialect and known to be valid. It is compiled when it is first
 * used, since compiling the thousand contracts of a large OpenAPI document takes many seconds.
 */
export function markGenerated(schema: JsonObject): JsonObject {
  generated.add(schema);
  return schema;
}

function once<Value>(make: () => Value): () => Value {
  let made: Value | undefined;
  return () => {
    made ??= make();
    return made;
  };
}

function compile(jsonSchema: JsonObject, { Validator }: Dialect): ValidateFunction {
  // An instance each, or two teams' `$id`s would collide and a replaced contract would never be freed.
  const ajv = new Validator({ ...OPTIONS, meta: false, validateSchema: false });
  ajv.removeKeyword("multipleOf").addKeyword({
    keyword: "multipleOf",
    type: "number",
    validate: (step: number, value: number) => isMultiple(value, step),
    errors: false,
    error: { message: ({ schema }) => `must be a multiple of ${schema}` },
  });
  const keys = Object.keys(jsonSchema).filter((key) => !/^(x-|\$(?!ref|dynamicRef)|title$|description$)/.test(key));
  if (keys.length > 0 && !keys.some((key) => ajv.getKeyword(key))) {
    throw new Error(`has no JSON Schema keyword, so it would allow anything. Fields belong under "properties"`);
  }
  const validate = ajv.compile(jsonSchema);
  // A reference to itself compiles, and overflows the stack on first use.
  validate({});
  return validate;
}

function checker(
  validator: () => ValidateFunction,
  localTimes: true | JsonObject,
): (given: Json, root: Field) => Promise<Violation[]> {
  return async (given, root) => {
    const validate = validator();
    if (validate(given)) return [];
    const edits = [
      ...longIntegerPaths(given, root).map((path) => ({ path, value: Number(valueAt(given, path)) })),
      ...allowedLocalTimes(given, root, localTimes).map(({ path, text }) => ({ path, value: `${text}Z` })),
    ];
    const value = edits.length > 0 ? edited(given, edits) : given;
    return validate(value) ? [] : (validate.errors ?? []).map((error) => toViolation(error, value));
  };
}

function allowedLocalTimes(value: Json, root: Field, localTimes: true | JsonObject): { path: Path; text: string }[] {
  const localIn = (part: Json, field: Field): ReturnType<typeof textsIn> =>
    textsIn(part, field, (text) => LOCAL_TIME.test(text));
  const examples = [localTimes, ...examplesOf(root)].flatMap((example) => localIn(example, root));
  return localIn(value, root).filter(
    ({ field }) =>
      field.all("format").some((format) => format === "date-time" || format === "time") &&
      (localTimes === true ||
        examples.some((example) => example.field === field) ||
        examplesOf(field).some((example) => LOCAL_TIME.test(String(example)))),
  );
}

function examplesOf(field: Field): Json[] {
  return [...field.all("examples").flat(), ...field.all("example"), ...field.all("default")];
}

function dialectOf(schema: JsonObject, declared: Json | undefined): Dialect {
  let candidates = [CURRENT, DRAFT_07];
  if (/draft-0[467]/.test(String(declared))) candidates = [DRAFT_07];
  else if (declared !== undefined && !/2020-12|2019-09|json-schema\.org\/schema|openapis\.org/.test(String(declared))) {
    throw new Error(`$schema is ${JSON.stringify(declared)}, and only draft-04 to 2020-12 are supported`);
  }
  const faults: ErrorObject[][] = [];
  for (const dialect of candidates) {
    dialect.meta ??= new dialect.Validator({ allErrors: true, strict: false, logger: false });
    if (dialect.meta.validateSchema(schema)) return dialect;
    faults.push(dialect.meta.errors ?? []);
  }
  throw new InvalidSchema(schemaFaults(schema, faults[0] ?? []));
}

/** In decimal arithmetic: in binary, 19.99 is no multiple of 0.01. */
function isMultiple(value: number, step: number): boolean {
  if (!Number.isFinite(value)) return false;
  const a = decimal(value);
  const b = decimal(step);
  const scaled = ({ digits, power }: typeof a): bigint => digits * 10n ** BigInt(power - Math.min(a.power, b.power));
  return scaled(a) % scaled(b) === 0n;
}

function decimal(value: number): { digits: bigint; power: number } {
  const [mantissa = "", exponent] = value.toExponential().split("e");
  const [whole, fraction = ""] = mantissa.split(".");
  return { digits: BigInt(whole + fraction), power: Number(exponent) - fraction.length };
}

function toViolation({ instancePath, keyword, params, message = "is not valid" }: ErrorObject, root: Json): Violation {
  const path: Path = [];
  for (const key of pointerPath(instancePath)) path.push(Array.isArray(valueAt(root, path)) ? Number(key) : key);
  if (params.missingProperty !== undefined) return { path: [...path, params.missingProperty], ...MISSING_FIELD };
  const extra = params.additionalProperty ?? params.unevaluatedProperty;
  if (extra !== undefined) return { path: [...path, extra], ...UNKNOWN_FIELD };
  if (keyword === "type") return { path, message, types: [params.type].flat() };
  if (keyword !== "enum" && keyword !== "const") return { path, message };
  const values: unknown[] = params.allowedValues ?? [params.allowedValue];
  return { path, message: `must be one of ${JSON.stringify(values)}`, values };
}
