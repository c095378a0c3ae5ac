// Runs the CEL specification's conformance cases through the evaluator that policies use, and lists those that differ.
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { isDeepStrictEqual } from "node:util";
import { environment, parseGuarded } from "../src/policy/cel.js";
import { firstLine } from "../src/policy/condition.js";
import { isObject, type Json, type JsonObject } from "../src/protocol/json.js";

const USAGE =
  "Usage: npx tsx scripts/cel-conformance.ts node_modules/@bufbuild/cel-spec/dist/esm/testdata/conformance.js";
const SUITES =
  `basic bindings_ext comparisons conversions fields fp_math integer_math lists logic macros optionals parse plumbing
  string string_ext timestamps`.split(/\s+/);
/** Protocol buffers, and the functions and syntax that policies do not have. A condition with one of these does not load. */
const NOT_OFFERED =
  /TestAllTypes|google\.protobuf|cel\.expr|\.(charAt|replace|format|reverse|optMap|optFlatMap|first|last|unwrap\w*)\(|strings\.quote|ofNonZeroValue|optional\.unwrap|optional_type|[[{,] ?\?\w|[{,] ?\?["'\d]|`/;

interface Suite {
  name: string;
  suites?: Suite[];
  tests?: {
    original: {
      name: string;
      expr: string;
      value?: JsonObject;
      evalError?: object;
      bindings?: Record<string, { value: JsonObject }>;
    };
  }[];
}

function decode(value: Json): unknown {
  const [kind, content] = Object.entries(isObject(value) ? value : {})[0] ?? [];
  const items = isObject(content) ? [content.values ?? content.entries ?? []].flat() : [];
  if (kind === "int64Value" || kind === "uint64Value") return BigInt(String(content));
  if (kind === "doubleValue") return Number(content);
  if (kind === "bytesValue") return Uint8Array.from(Buffer.from(String(content), "base64"));
  if (kind === "listValue") return items.map(decode);
  if (kind === "mapValue")
    return new Map(items.filter(isObject).map((entry) => [decode(entry.key ?? null), decode(entry.value ?? null)]));
  return kind === "nullValue" ? null : content;
}

/** Maps become objects, and unsigned numbers and types plain values, on both sides. */
function comparable(value: unknown): unknown {
  if (value instanceof Uint8Array) return [...value];
  if (Array.isArray(value)) return value.map(comparable);
  if (!(value instanceof Object)) return value;
  if (typeof value.valueOf() === "bigint") return value.valueOf();
  if (value.constructor.name === "Type") return Reflect.get(value, "name");
  const entries = value instanceof Map ? [...value] : Object.entries(value);
  return Object.fromEntries(entries.map(([key, member]) => [String(key), comparable(member)]));
}

const [path] = process.argv.slice(2);
if (!path) throw new Error(USAGE);
const { tests }: { tests: Suite } = await import(pathToFileURL(resolve(path)).href);
const open = environment.clone({ unlistedVariablesAreDyn: true });
const counts = new Map<string, number>();
for (const { name: suite, suites = [] } of tests.suites?.filter(({ name }) => SUITES.includes(name)) ?? []) {
  for (const { original } of suites.flatMap((section) => section.tests ?? [])) {
    const { expr, value = { boolValue: true }, evalError, bindings = {} } = original;
    if (NOT_OFFERED.test(expr + JSON.stringify([value, bindings]))) continue;
    let result = "agree";
    let got: unknown;
    try {
      got = parseGuarded(
        expr,
        open,
      )(Object.fromEntries(Object.entries(bindings).map(([name, one]) => [name, decode(one.value)])));
      if (evalError) result = "a value where CEL has an error";
      else if (!isDeepStrictEqual(comparable(got), comparable(decode(value)))) result = "another value";
    } catch (error) {
      got = firstLine(error);
      if (!evalError) result = "an error where CEL has a value";
    }
    counts.set(result, (counts.get(result) ?? 0) + 1);
    if (result !== "agree")
      console.log(`${result} | ${suite} | ${expr.slice(0, 110).replace(/\s+/g, " ")} | ${String(got)}`);
  }
}
console.log(counts);
