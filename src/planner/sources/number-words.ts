import type { Token } from "./tokens.js";

const SMALL = `zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen
  seventeen eighteen nineteen`.split(/\s+/);
const TENS = "twenty thirty forty fifty sixty seventy eighty ninety".split(" ");
const VALUES = new Map([
  ...SMALL.map((word, value) => [word, value] as const),
  ...TENS.map((word, index) => [word, 20 + 10 * index] as const),
]);

export const SCALES = new Map(
  Object.entries({
    dozen: 12,
    hundred: 100,
    thousand: 1e3,
    grand: 1e3,
    lakh: 1e5,
    million: 1e6,
    crore: 1e7,
    billion: 1e9,
    trillion: 1e12,
  }),
);

/** Longer than any number that a person writes out. */
const MAX_TOKENS = 24;

/** Multiplies without binary rounding errors: 1.1 thousand is 1100. */
export function times(value: number, factor: number): number {
  return Number((value * factor).toPrecision(15));
}

/**
 * Reads the English number that starts at a token, and returns its last token. A run of number words that is not one
 * number, such as "two fifty", has the value NaN, so that none of its parts counts either.
 */
export function readNumberWords(tokens: Token[], from: number): { value: number; to: number } | undefined {
  const words: string[] = [];
  let to = from - 1;
  for (let at = from; at < from + MAX_TOKENS; at++) {
    const { text = "", gap = "" } = tokens[at] ?? {};
    const parts = text.split("-");
    const followsScale = SCALES.has(words.at(-1) ?? "");
    if (at > from && gap.trim() !== "" && !(followsScale && gap.trim() === ",")) break;
    if (parts.every((part) => VALUES.has(part) || SCALES.has(part) || /^(half|quarter)$/.test(part))) to = at;
    else if (!/^(a|and|point|of)$/.test(text) || (at === from && text !== "a")) break;
    // "five and six" are two numbers.
    else if (text === "and" && !followsScale && tokens[at + 1]?.text !== "a") break;
    else if (text === "of" && !/^(half|quarter)$/.test(words.at(-1) ?? "")) break;
    words.push(...parts);
  }
  if (to < from) return undefined;
  const phrase = tokens.slice(from, to + 1).map(({ text }) => text.replaceAll("-", " "));
  return { value: valueOfPhrase(phrase.join(" ")), to };
}

function valueOfPhrase(phrase: string): number {
  const [, part, whole = ""] = /^(?:a )?(half|quarter)(?: of)?(?: a)? (\w+)$/.exec(phrase) ?? [];
  if (part) return (SCALES.get(whole) ?? Number.NaN) / (part === "half" ? 2 : 4);
  const [, start, fraction = "", scale] =
    /^(.+?) (and a half|point .+?)(?: (dozen|thousand|million|billion))?$/.exec(phrase) ?? [];
  if (!start) return wholeNumber(phrase.split(" "));
  const digits =
    fraction === "and a half"
      ? [5]
      : fraction
          .split(" ")
          .slice(1)
          .map((word) => VALUES.get(word) ?? Number.NaN);
  // "a million and a half" is not 1000000.5.
  if (SCALES.has(start.split(" ").at(-1) ?? "") || digits.some((digit) => digit > 9)) return Number.NaN;
  return times(Number(`${wholeNumber(start.split(" "))}.${digits.join("")}`), SCALES.get(scale ?? "") ?? 1);
}

function wholeNumber(words: string[]): number {
  let total = 0;
  let group = 0;
  /** The next word has to be worth less than this: after "forty" only one to nine can follow. */
  let limit = 100;
  let lastScale = Infinity;
  for (const word of words) {
    const scale = SCALES.get(word);
    if (word === "and") continue;
    if (scale === undefined) {
      const value = word === "a" ? 1 : (VALUES.get(word) ?? Number.NaN);
      if (!(value < limit)) return Number.NaN;
      group += value;
      limit = value >= 20 ? 10 : 0;
      continue;
    }
    if (scale >= lastScale || (scale <= 100 && group >= 100)) return Number.NaN;
    group = (group || 1) * scale;
    limit = 100;
    if (scale <= 100) continue;
    total += group;
    group = 0;
    lastScale = scale;
  }
  return total + group;
}
