import { Ajv, type ErrorObject, type Options } from "ajv";
import { Ajv2020 } from "ajv/dist/2020.js";
import { fullFormats } from "ajv-formats/dist/formats.js";
import type { Json, JsonObject } from "../protocol/json.js";
import { type Path, pointerPath, valueAt } from "../protocol/json-path.js";
import { mapSchema } from "../protocol/json-schema.js";
import { type Contract, contractOf, MISSING_FIELD, UNKNOWN_FIELD, type Violation } from "./contract.js";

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

/** @throws Error that says why the schema cannot be evaluated. */
export function jsonSchemaContract(given: JsonObject): Contract {
  const { $schema, ...jsonSchema }: JsonObject = JSON.parse(JSON.stringify(given));
  // Ajv would answer with a promise, which passes for "valid".
  if (jsonSchema.$async) throw new Error("$async schemas are not supported");
  // An instance each, or two teams' `$id`s would collide and a replaced contract would never be freed.
  const ajv = new (dialectOf(jsonSchema, $schema).Validator)({ ...OPTIONS, meta: false, validateSchema: false });
  ajv.removeKeyword("multipleOf").addKeyword({
    keyword: "multipleOf",
    type: "number",
    validate: (step: number, value: number) => isMultiple(value, step),
    errors: false,
    error: { message: ({ schema }) => `must be a multiple of ${schema}` },
  });
  // Ajv refuses draft-04's `id`, and OpenAPI's `nullable` beside no `type`. To JSON Schema both are unknown keywords.
  const evaluated = mapSchema(jsonSchema, ({ id: _, nullable, ...part }) =>
    nullable && part.type ? { ...part, nullable } : part,
  );
  const keys = Object.keys(evaluated).filter((key) => !/^(x-|\$(?!ref|dynamicRef)|title$|description$)/.test(key));
  if (keys.length > 0 && !keys.some((key) => ajv.getKeyword(key))) {
    throw new Error(`has no JSON Schema keyword, so it would allow anything. Fields belong under "properties"`);
  }
  const validate = ajv.compile(evaluated);
  // A reference to itself compiles, and overflows the stack on first use.
  validate({});
  return contractOf(jsonSchema, async (value) =>
    validate(value) ? [] : (validate.errors ?? []).map((error) => toViolation(error, value)),
  );
}

function dialectOf(schema: JsonObject, declared: Json | undefined): Dialect {
  let candidates = [CURRENT, DRAFT_07];
  if (/draft-0[67]/.test(String(declared))) candidates = [DRAFT_07];
  else if (declared !== undefined && !/2020-12|2019-09|json-schema\.org\/schema/.test(String(declared))) {
    throw new Error(`$schema is ${JSON.stringify(declared)}, and only 2020-12 and draft-07 are supported`);
  }
  const faults: string[] = [];
  for (const dialect of candidates) {
    dialect.meta ??= new dialect.Validator({ strict: false, logger: false });
    if (dialect.meta.validateSchema(schema)) return dialect;
    faults.push(dialect.meta.errorsText(dialect.meta.errors, { dataVar: "#" }));
  }
  throw new Error(faults[0]);
}

/** Patterns written for other languages often hold `\-`, `[\w-.]` or a bare `{`, which Unicode mode forbids. */
function compilePattern(pattern: string, flags: string): RegExp {
  try {
    return new RegExp(pattern, flags);
  } catch (error) {
    // Outside that mode an escape such as `\p` or `\A` would quietly match its own letter.
    if (/\\(?![bBdDsSwWfnrtvux])[a-zA-Z]/.test(pattern.replaceAll("\\\\", ""))) throw error;
    return new RegExp(pattern);
  }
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
