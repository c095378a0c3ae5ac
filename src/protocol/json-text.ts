import { isLongInteger, type Json, parseJson, quoteInexactNumbers } from "./json.js";
import { edited, type Path, valueAt } from "./json-path.js";
import { messageOf } from "./text.js";

/** Starts a string that stands for a number too long for JavaScript. No input can have it, since it is random. */
const NUMBER_MARK = `number-${crypto.getRandomValues(new Uint32Array(4)).join("-")}:`;
const MARKED_NUMBER = new RegExp(`"${NUMBER_MARK}([^"]+)"`, "g");

/**
 * `JSON.stringify`, but for what that would empty or refuse: a `Map`, a `Set`, an `Error` and a `bigint`.
 * `inspect` sees each value first, and may throw.
 */
export function toJsonText(value: unknown, inspect?: (key: string, given: unknown) => void): string | undefined {
  const text: string | undefined = JSON.stringify(
    value,
    function (this: Record<string, unknown>, key, converted: unknown) {
      inspect?.(key, this[key]);
      // An error's own `toJSON` may hold a whole request, with its credentials.
      if (this[key] instanceof Error) return messageOf(this[key]);
      if (typeof converted === "bigint") return NUMBER_MARK + converted;
      if (converted instanceof Set) return [...converted];
      if (!(converted instanceof Map)) return converted;
      return [...converted.keys()].some((name) => name instanceof Object)
        ? [...converted]
        : Object.fromEntries(converted);
    },
  );
  return text?.replace(MARKED_NUMBER, "$1");
}

/** Parses valid JSON text. A long integer becomes a `bigint`. */
export function parseWithBigInts(text: string): unknown {
  return JSON.parse(quoteInexactNumbers(text, NUMBER_MARK), (_, value: unknown) =>
    typeof value === "string" && value.startsWith(NUMBER_MARK) ? BigInt(value.slice(NUMBER_MARK.length)) : value,
  );
}

/** A copy in which the long integers at these paths are `bigint`s. */
export function withBigInts(value: Json, paths: readonly Path[] = []): unknown {
  const edits = paths.flatMap((path) => {
    const digits = valueAt(value, path);
    return isLongInteger(digits) ? { path, value: BigInt(digits) } : [];
  });
  return edits.length > 0 ? edited(value, edits) : value;
}

/** `undefined` if JSON cannot hold the value. */
export function asPlainJson(value: unknown): Json | undefined {
  try {
    return parseJson(quoteInexactNumbers(toJsonText(value) ?? ""));
  } catch {
    return undefined;
  }
}

/** Changes valid JSON text through its parsed value, and keeps every digit of its numbers. */
export function editJsonText(text: string, edit: (value: Json) => Json): string {
  return JSON.stringify(edit(JSON.parse(quoteInexactNumbers(text, NUMBER_MARK)))).replace(MARKED_NUMBER, "$1");
}
