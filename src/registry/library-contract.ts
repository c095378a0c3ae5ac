import type { Json, JsonObject } from "../protocol/json.js";
import { edited, membersOf, type Path } from "../protocol/json-path.js";
import { type Contract, contractOf, UNKNOWN_FIELD, type Violation } from "./contract.js";

/** A value that no schema for a real field accepts. */
const PROBE: Json = [{ "\0": [null] }];
const MAX_STRIPPED = 5;

/** Runs a library's schema. It never changes the value. */
export type Parse = (value: Json) => Promise<{ violations: Violation[]; output?: unknown }>;

/** A contract for a schema of zod or another library. With `whole`, a key that the schema would strip is a violation. */
export function libraryContract(jsonSchema: JsonObject, parse: Parse, whole: boolean): Contract {
  const check = async (value: Json): Promise<Violation[]> => {
    const { violations, output } = await parse(value);
    return violations.length === 0 && whole ? strippedKeys(parse, value, output) : violations;
  };
  return contractOf(jsonSchema, check, { output: async (payload) => (await parse(payload)).output });
}

/**
 * A key that is missing from the output was either stripped or consumed by a transform. A stripped one gives itself
 * away by being accepted whatever its value.
 */
async function strippedKeys(parse: Parse, input: Json, output: unknown): Promise<Violation[]> {
  const stripped: Violation[] = [];
  const consumed = new Set<string>();
  for (const path of absentKeys(input, output, [])) {
    const kind = JSON.stringify(path.map((key) => (typeof key === "number" ? 0 : key)));
    if (consumed.has(kind)) continue;
    const probed = await parse(edited(input, [{ path, value: PROBE }])).catch(() => undefined);
    if (probed?.violations.length !== 0) consumed.add(kind);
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
