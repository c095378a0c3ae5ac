import { z } from "zod";
import { formatPath } from "../protocol/validation.js";
import { foldKey, snakeCase } from "./key-spelling.js";
import { type Fault, isPlain, Normalizer, type Shape } from "./normalizer.js";
import { faultsError, type Path, type Source } from "./yaml.js";

const MAX_FAULTS = 10;
const KINDS: Record<string, string> = {
  string: "text",
  number: "a number, with no unit",
  int: "a whole number",
  boolean: "true or false",
  array: "a list, with a dash before each item",
  record: "keys with values, such as { name: value }",
};
const shapes = new WeakMap<z.ZodType, Shape>();

/** What a schema takes, as a JSON Schema. */
export function shapeOf(schema: z.ZodType): Shape {
  const shape = shapes.get(schema) ?? z.toJSONSchema(schema, { io: "input", unrepresentable: "any" });
  shapes.set(schema, shape);
  return shape;
}

/**
 * Validates a document, whichever way its keys are spelled. Where `dropsNull` says so, a key
 * without a value counts as absent.
 * @throws TypeError that names each field at fault, with its line.
 */
export function checkDocument<Schema extends z.ZodType>(
  source: Source,
  schema: Schema,
  dropsNull: (path: Path) => boolean = () => false,
): z.output<Schema> {
  const normalizer = new Normalizer(source, dropsNull);
  const parsed = schema.safeParse(normalizer.normalize(source.value, shapeOf(schema), []), { error: plainWords });
  const faults = [...normalizer.faults, ...(parsed.error?.issues.flatMap((issue) => faultsOf(issue, [])) ?? [])];
  if (parsed.success && faults.length === 0) return parsed.data;
  throw documentError(source, ...faults);
}

export function documentError(source: Source, ...faults: Fault[]): TypeError {
  const lines = faults.slice(0, MAX_FAULTS).map(({ path, message }) => {
    const written = asWritten(source.value, path);
    const line = source.lineOf ? `line ${source.lineOf(written)}: ` : "";
    return `${line}${formatPath(written) || "the document"}: ${message}`;
  });
  return faultsError(source.what, lines);
}

/** A path with the keys that the writer used. */
export function asWritten(root: unknown, path: Path): Path {
  let value = root;
  return path.map((step) => {
    const keys = isPlain(value) ? Object.keys(value) : [];
    const name = String(step);
    const found = keys.includes(name) ? name : keys.find((key) => foldKey(key) === foldKey(name));
    value = value instanceof Object ? Reflect.get(value, found ?? step) : undefined;
    return found ?? (typeof step === "string" ? snakeCase(step) : step);
  });
}

/** In place of zod's words for a value of the wrong kind. */
function plainWords(issue: z.core.$ZodRawIssue): string | undefined {
  const { code, input, path = [] } = issue;
  if (code === "invalid_value") return `must be ${issue.values.join(" or ")}`;
  if (code !== "invalid_type") return undefined;
  if (input === undefined) return "is required";
  if (input === null) return "has no value";
  const shape = issue.inst instanceof z.ZodObject ? issue.inst.shape : {};
  const [firstKey] = Object.keys(shape);
  if (firstKey)
    return `must have keys of its own. Write ${snakeCase(String(path.at(-1) ?? "it"))}: { ${snakeCase(firstKey)}: … }`;
  return KINDS[issue.expected] && `must be ${KINDS[issue.expected]}`;
}

/** For a union, the errors of the choice that the value came nearest to. */
function faultsOf(issue: z.core.$ZodIssue, base: Path): Fault[] {
  const path = [...base, ...issue.path];
  if (issue.code !== "invalid_union" || issue.errors.length === 0) return [{ path, message: issue.message }];
  const weight = (issues: z.core.$ZodIssue[]): number =>
    issues.filter((one) => one.path.length === 0 && /^(invalid_(type|value)|unrecognized_keys)$/.test(one.code)).length;
  const [nearest = []] = issue.errors.toSorted((a, b) => weight(a) - weight(b));
  return nearest.flatMap((one) => faultsOf(one, path));
}
