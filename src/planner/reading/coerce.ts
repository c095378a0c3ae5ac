import { isExact, isObject, type Json, type JsonObject } from "../../protocol/json.js";
import { type Edit, edited, valueAt } from "../../protocol/json-path.js";
import type { Contract, Violation } from "../../registry/contract.js";
import { parseLoose } from "./loose-json.js";

/** One repair can reveal the need for another, as when a string turns out to hold an object. */
const MAX_ROUNDS = 4;
/** Each repair costs one more check to learn whether it was needed. */
const MAX_REPAIRS_WEIGHED = 32;

/** Ways to write a number that have one meaning, each with the character that only groups digits. */
const NUMBER_FORMS: [form: RegExp, grouping?: string][] = [
  // "1.500" is left out: it is one and a half here, and fifteen hundred there.
  [/^(?![1-9]\d{0,2}\.\d{3}$)(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]?\d+)?$/i],
  [/^[1-9]\d{0,2}(?:(?:,\d{3}){2,}|(?:,\d{3})+\.\d+)$/, ","],
  [/^[1-9]\d{0,2}(?:(?:\.\d{3}){2,}|(?:\.\d{3})+,\d+)$/, "."],
];

export type Conformed = { value: JsonObject } | { violations: Violation[] };

/** A valid value comes back as it is. Otherwise, what the contract objects to is repaired, where nothing is lost by it. */
export async function conform(original: JsonObject, check: Contract["check"]): Promise<Conformed> {
  let value = original;
  for (let round = 0; ; round++) {
    const violations = await check(value);
    if (violations.length === 0) return { value };
    const repairs = round < MAX_ROUNDS ? repairsFor(value, violations) : [];
    if (repairs.length === 0) return { violations };
    value = edited(value, await needed(value, repairs, check));
  }
}

/** The branches of a union object to different things, and only one branch has to be satisfied. */
async function needed(value: JsonObject, repairs: Edit[], check: Contract["check"]): Promise<Edit[]> {
  let kept = repairs;
  for (const repair of repairs.length > MAX_REPAIRS_WEIGHED ? [] : repairs) {
    const others = kept.filter((other) => other !== repair);
    if (others.length > 0 && (await check(edited(value, others))).length === 0) kept = others;
  }
  return kept;
}

function repairsFor(root: JsonObject, violations: Violation[]): Edit[] {
  const byPath = new Map<string, Violation[]>();
  for (const violation of violations.filter(({ unknown }) => !unknown)) {
    const key = JSON.stringify(violation.path);
    byPath.set(key, [...(byPath.get(key) ?? []), violation]);
  }
  return [...byPath.values()].flatMap((group): Edit[] => {
    const path = group[0]?.path ?? [];
    const given = valueAt(root, path);
    // Models write null for "not given". If the member is required, the next check says so.
    if (given === null && typeof path.at(-1) === "string") return [{ path, value: undefined }];
    const value = typeof given === "string" ? fromString(given, group) : undefined;
    return value === undefined ? [] : [{ path, value }];
  });
}

function fromString(text: string, violations: Violation[]): Json | undefined {
  const values = violations.flatMap((violation) => violation.values ?? []);
  const spellings = new Set(values.filter((value) => typeof value === "string" && sameLetters(value, text.trim())));
  const [spelling] = spellings;
  if (typeof spelling === "string") return spellings.size === 1 && spelling !== text ? spelling : undefined;

  const meant = readNumber(text.trim()) ?? readBoolean(text.trim()) ?? readStructure(text.trim());
  const types = violations.flatMap((violation) => violation.types ?? []);
  return meant !== undefined && (values.includes(meant) || types.some((type) => isOfType(meant, type)))
    ? meant
    : undefined;
}

function sameLetters(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase();
}

function isOfType(value: Json, type: string): boolean {
  if (type === "array") return Array.isArray(value);
  if (type === "object") return isObject(value);
  return typeof value === (type === "integer" ? "number" : type);
}

function readNumber(text: string): number | undefined {
  const unsigned = text.replace(/^[+-]/, "");
  const [form, grouping] = NUMBER_FORMS.find(([pattern]) => pattern.test(unsigned)) ?? [];
  const literal = grouping ? unsigned.replaceAll(grouping, "").replace(",", ".") : unsigned;
  return form && isExact(literal) ? Number(literal) * (text.startsWith("-") ? -1 : 1) : undefined;
}

function readBoolean(text: string): boolean | undefined {
  return /^(?:true|false)$/i.test(text) ? sameLetters(text, "true") : undefined;
}

function readStructure(text: string): Json | undefined {
  const parsed = /^[{[]/.test(text) ? parseLoose(text, 0) : undefined;
  return parsed && "value" in parsed && parsed.end === text.length ? parsed.value : undefined;
}
