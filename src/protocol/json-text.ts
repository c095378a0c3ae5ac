import { type Json, parseJson, quoteInexactNumbers } from "./json.js";
import { messageOf } from "./text.js";

/** Starts a string that stands for a number too long for JavaScript. No input can have it, since it is random. */
const NUMBER_MARK = `number-${crypto.randomUUID()}:`;
const MARKED_NUMBER = new RegExp(`"${NUMBER_MARK}([^"]+)"`, "g");

/** `JSON.stringify`, but for what that would empty or refuse: a `Map`, a `Set`, an `Error` and a `bigint`. */
export function toJsonText(value: unknown): string | undefined {
  const text: string | undefined = JSON.stringify(
    value,
    function (this: Record<string, unknown>, key, converted: unknown) {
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

/** `undefined` if JSON cannot hold the value. */
export function asPlainJson(value: unknown): Json | undefined {
  try {
    return parseJson(toJsonText(value) ?? "");
  } catch {
    return undefined;
  }
}

/** Changes valid JSON text through its parsed value, and keeps every digit of its numbers. */
export function editJsonText(text: string, edit: (value: Json) => Json): string {
  return JSON.stringify(edit(JSON.parse(quoteInexactNumbers(text, NUMBER_MARK)))).replace(MARKED_NUMBER, "$1");
}
