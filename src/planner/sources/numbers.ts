import { isExact } from "../../protocol/json.js";
import { readNumberWords, SCALES, times } from "./number-words.js";
import type { Span, Token } from "./tokens.js";
import { isUnit } from "./units.js";

/** A number as the person wrote it. */
export interface TypedNumber extends Span {
  value: number;
  /** The symbol or word that says what it counts, such as `$` or `minutes`. */
  unit?: string;
}

const SUFFIXES = new Map([
  ...SCALES,
  ...[...SCALES].map(([word, scale]) => [`${word}s`, scale] as const),
  ...Object.entries({ k: 1e3, m: 1e6, mn: 1e6, mil: 1e6, bn: 1e9 }),
]);

/** The number goes on in a way that is not read, with a fraction or with an East Asian multiplier, so its start is not it. */
const CONTINUATION = /^(?:and a (?:half|quarter)|\d\/\d\b|_(?: |$)|[十百千万萬億亿백천만억])/;

/** Each way to write a number, with its grouping character. "1,500" and "1.500" are read as in English. */
const FORMS: [form: RegExp, grouping: string][] = [
  [/^(?:(?:0|[1-9]\d*)(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?$/, ","],
  [/^[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d+)?$/, ","],
  [/^[1-9]\d{0,2}(?:'\d{3})+(?:\.\d+)?$/, "'"],
  [/^(?:[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?|(?:0|[1-9]\d*),\d{1,2}|0,\d+)$/, "."],
];

export function findNumbers(tokens: Token[]): TypedNumber[] {
  const found: TypedNumber[] = [];
  for (let at = 0; at < tokens.length; at++) {
    const { text = "" } = tokens[at] ?? {};
    const isList = /^\d+(?:,\d+){2,}$/.test(text) && literalValue(text) === undefined;
    for (const item of isList ? text.split(",") : []) found.push({ value: Number(item), from: at, to: at });
    const read = /\d/.test(text) ? readDigits(tokens, at) : readNumberWords(tokens, at);
    if (!read) continue;
    const number = withSignAndUnit({ from: at, ...read }, tokens);
    if (Number.isFinite(number.value)) found.push(number);
    at = read.to;
  }
  return found;
}

/** The number, if the text is one and nothing else. */
export function wholeTextAsNumber(tokens: Token[]): TypedNumber | undefined {
  const [number, other] = findNumbers(tokens);
  const rest = tokens.filter((_, at) => !number || at < number.from || at > number.to);
  return !other && rest.every(({ text }) => /^\p{Sc}$/u.test(text)) ? number : undefined;
}

function literalValue(literal: string): number | undefined {
  const [, grouping] = FORMS.find(([form]) => form.test(literal)) ?? [];
  const plain = grouping && literal.replaceAll(grouping, "").replace(",", ".");
  return plain && isExact(plain) ? Number(plain) : undefined;
}

function readDigits(tokens: Token[], from: number): Omit<TypedNumber, "from"> | undefined {
  let { raw = "" } = tokens[from] ?? {};
  let to = from;
  // Spaces can group digits too: 1 000 000.
  const startsGroups = /^[1-9]\d{0,2}$/.test(raw);
  while (startsGroups && tokens[to + 1]?.gap === " " && /^\d{3}(?:[.,]\d{1,2})?$/.test(tokens[to + 1]?.raw ?? "")) {
    raw += tokens[++to]?.raw;
  }
  // A lower-case word after a hyphen, as in "3-day", is no part of an id.
  const [, literal = "", attached = "", hyphenated] =
    /^([\d.,']*\d(?:e[+-]?\d+)?)(?:([a-zA-Z]*)|-([a-z]{3,}))$/.exec(raw) ?? [];
  let value = literalValue(literal);
  const suffix = attached.toLowerCase();
  if (value === undefined || (suffix && !SUFFIXES.has(suffix) && !isUnit(suffix)))
    return to > from ? { value: Number.NaN, to } : undefined;
  if (SUFFIXES.has(suffix)) value = times(value, SUFFIXES.get(suffix) ?? 1);
  for (
    let next = tokens[to + 1];
    next?.gap === " " && SUFFIXES.has(next.text) && next.raw !== "m";
    next = tokens[++to + 1]
  ) {
    value = times(value, SUFFIXES.get(next.text) ?? 1);
  }
  const following = tokens.slice(to + 1, to + 4).map(({ text }) => text);
  if (CONTINUATION.test(following.join(" "))) return { value: Number.NaN, to };
  return { value, to, unit: isUnit(suffix) || attached === "m" ? suffix : hyphenated };
}

function withSignAndUnit(number: TypedNumber, tokens: Token[]): TypedNumber {
  const textAt = (at: number): string => tokens[at]?.text ?? "";
  // A dash that stands apart may be a minus or only punctuation.
  if (tokens[number.from]?.gap.includes("-")) return { ...number, value: Number.NaN };
  const hasCurrency = /^(\p{Sc}|usd|eur|gbp)$/u.test(textAt(number.from - 1));
  const signAt = number.from - (hasCurrency ? 2 : 1);
  const unit = hasCurrency ? textAt(number.from - 1) : (number.unit ?? textAt(number.to + 1));
  if (!/^(-|minus|negative)$/.test(textAt(signAt))) return { ...number, unit };
  return { ...number, unit, from: signAt, value: -number.value };
}
