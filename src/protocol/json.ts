import { z } from "zod";
import { MAX_DEPTH } from "./limits.js";
import { clip, toText } from "./text.js";

export type Json = null | boolean | number | string | Json[] | JsonObject;
export type JsonObject = { [key: string]: Json };

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

// Both pass parsed JSON through as it is. `z.json()` and `z.record()` would copy it and drop a `__proto__` key.
export const jsonSchema = z.custom<Json>((value) => value !== undefined, "is required");
export const jsonObjectSchema = z.custom<JsonObject>().check(({ value: input, issues }) => {
  if (!isObject(input))
    issues.push({ code: "invalid_type", expected: "object", input, message: "must be a JSON object" });
});

export function parseJson(text: string): Json | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** `undefined` unless the bytes are JSON in UTF-8. */
export function parseJsonBytes(bytes: Uint8Array): Json | undefined {
  return parseJson(toText(bytes) ?? "");
}

/** The same text for equal values, whatever the order of their keys. */
export function canonicalJson(value: Json): string {
  if (Array.isArray(value)) return `[${value.map(canonicalJson).join(",")}]`;
  if (!isObject(value)) return JSON.stringify(value);
  const members = Object.keys(value)
    .sort()
    .map((key) => `${JSON.stringify(key)}:${canonicalJson(value[key] ?? null)}`);
  return `{${members.join(",")}}`;
}

/** Whether a number literal keeps its value on the way through a JavaScript number. */
export function isExact(literal: string): boolean {
  const value = Number(literal);
  if (/^-?\d+$/.test(literal)) return Number.isSafeInteger(value);
  // C and its relatives print a double with 17 digits, so 0.1 arrives as 0.10000000000000001.
  const spellings = [String(value), value.toPrecision(17)].map(significantDigits);
  return Number.isFinite(value) && spellings.includes(significantDigits(literal));
}

function significantDigits(literal: string): string {
  const digits = literal.replace(/e.*/i, "").replace(/\D/g, "").replace(/^0+/, "");
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  return digits.slice(0, end);
}

/** Whether the text may have a number that is long or has an exponent. No other can be rounded. */
function mayRound(text: string): boolean {
  return /[\d.]{16}|\d[eE][+\d-]/.test(text);
}

/** Why valid JSON text cannot be parsed and passed on unharmed, if it cannot. */
export function jsonFault(text: string, matters: (number: string) => boolean = () => true): string | undefined {
  if (!mayRound(text) && countOf("{", text) + countOf("[", text) <= MAX_DEPTH) return undefined;
  let depth = 0;
  for (const { token } of bracketsAndNumbers(text)) {
    if (token === "{" || token === "[") depth++;
    else if (token === "}" || token === "]") depth--;
    else if (!isExact(token) && matters(token))
      return `the number ${clip(token, 60)} would be rounded; write it as a string`;
    if (depth > MAX_DEPTH) return `it is nested more than ${MAX_DEPTH} levels deep`;
  }
  return undefined;
}

/** The digits of a whole number that JavaScript would round. Inside the gateway such a number is this text. */
export function isLongInteger(value: unknown): value is `${bigint}` {
  return typeof value === "string" && /^-?[1-9]\d{15,99}$/.test(value) && !isExact(value);
}

/** Whether parsing dropped a member of the text because its key came again. */
export function hasRepeatedKey(text: string, parsed: Json): boolean {
  const members = membersOf(parsed);
  return countOf(":", text) !== members && [...outsideStrings(text, /[":]/g)].length !== members;
}

function membersOf(value: Json): number {
  if (typeof value !== "object" || value === null) return 0;
  const items = Object.values(value);
  return items.reduce<number>((sum, item) => sum + membersOf(item), Array.isArray(value) ? 0 : items.length);
}

function countOf(character: string, text: string): number {
  let count = 0;
  for (let at = text.indexOf(character); at >= 0; at = text.indexOf(character, at + 1)) count++;
  return count;
}

/** Turns each number that parsing would round into a string of `prefix` and its digits. */
export function quoteInexactNumbers(text: string, prefix = ""): string {
  if (!mayRound(text)) return text;
  let quoted = "";
  let copied = 0;
  for (const { token, start } of bracketsAndNumbers(text)) {
    if ("{}[]".includes(token) || isExact(token)) continue;
    quoted += `${text.slice(copied, start)}"${prefix}${token}"`;
    copied = start + token.length;
  }
  return quoted + text.slice(copied);
}

type Tokens = Generator<{ token: string; start: number }>;

function bracketsAndNumbers(text: string): Tokens {
  return outsideStrings(text, /["{}[\]]|-?\d[\d.eE+-]*/g);
}

/** `tokens` has to match a quote too. */
function* outsideStrings(text: string, tokens: RegExp): Tokens {
  for (let match = tokens.exec(text); match; match = tokens.exec(text)) {
    if (match[0] === '"') tokens.lastIndex = endOfString(text, match.index);
    else yield { token: match[0], start: match.index };
  }
}

function endOfString(text: string, start: number): number {
  let at = start + 1;
  while (at < text.length && text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
  return at + 1;
}
