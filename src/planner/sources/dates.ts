import { wallClock } from "../../protocol/time-zone.js";
import { type Calendar, DATE_PHRASES, type Phrase } from "./date-phrases.js";
import type { TypedNumber } from "./numbers.js";
import { TIME_PHRASES } from "./time-phrases.js";
import { type Span, type Token, tokenize } from "./tokens.js";

const ORDINALS =
  `first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth thirteenth fourteenth
  fifteenth sixteenth seventeenth eighteenth nineteenth twentieth`.split(/\s+/);
const ORDINAL_DAYS = new Map<string, number>([
  ...ORDINALS.map((word, index) => [word, index + 1] as const),
  ...ORDINALS.slice(0, 9).map((word, index) => [`twenty-${word}`, index + 21] as const),
  ["thirtieth", 30],
  ["thirty-first", 31],
]);
const DATE_TIME = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d)?(?:\.0+)?(Z|[+-]\d\d:?\d\d)?$/i;
/** A person who says what day it is counts "tomorrow" from there. */
const STATED_TODAY = /\btoday is (?:\w+day )?(?:the )?(.{1,30})/;
/** Words around a phrase that change its meaning in a way that is not read: "a week from Friday", "5 pm EST". */
const SHIFTED_BY = /\b(?:day|week|month|year|hour|minute)s? (?:from|after|before) (?:the )?$/;
const QUALIFIED_BY =
  /^ (?:after next|week\b|(?:of )?(?:next|last) (?:year|month)|(?:utc|gmt|[ecmp][sd]?t|ces?t|bst|ist|jst|eastern|pacific|central|\w+ time)\b(?<!(?:morning|evening|night) time))/;
/** A number that is further from this year is more likely an amount. */
const MAX_YEARS_AWAY = 5;
const MAX_DATE_CHARS = 60;
/** A text with many years does not say which one its dates are in. */
const MAX_YEARS = 3;

const PHRASES = [...TIME_PHRASES, ...DATE_PHRASES].map(([pattern, meanings]): [RegExp, Phrase[1]] => [
  new RegExp(`(?<![^ ])(?:${pattern})(?:'s)?(?![^ ])`, "g"),
  meanings,
]);

/** A phrase that names a day or a time, with each `YYYY-MM-DD` or `HH:MM:SS` that it can mean. */
export interface TypedDate extends Span {
  meanings: string[];
}

/** `now` is the person's clock when they typed the text. */
export function findDates(tokens: Token[], numbers: TypedNumber[], now: Date): TypedDate[] {
  const words = tokens.map(({ text }) => (ORDINAL_DAYS.has(text) ? `${ORDINAL_DAYS.get(text)}th` : text));
  for (const { value, from, to } of numbers)
    if (from === to && !/\d/.test(words[from] ?? "")) words[from] = String(value);
  // "twenty first" is not the first.
  for (const [at, word] of words.entries()) {
    if (/^[23]0$/.test(word) && /^\dth$/.test(words[at + 1] ?? ""))
      words.splice(at, 2, "the", word[0] + (words[at + 1] ?? ""));
  }
  const years = new Set(words.flatMap((word) => /^(?:19|20)\d\d(?=$|[-/.]\d\d?[-/.])/.exec(word) ?? []).map(Number));
  const calendar: Calendar = {
    now,
    years:
      years.size > MAX_YEARS
        ? []
        : [...years].filter((year) => Math.abs(year - now.getUTCFullYear()) <= MAX_YEARS_AWAY),
  };
  let line = words.map((word) => word.replace(/^(\d{4}-\d\d-\d\d)t(\d\d:\d\d(?::\d\d)?)$/, "$1 $2")).join(" ");
  const tokenAt = words.flatMap((word, at) => Array<number>(word.length + 1).fill(at));
  const found: TypedDate[] = [];
  const stated = STATED_TODAY.exec(line)?.[1];
  const [today] = stated ? datesIn(stated, calendar) : [];
  if (today) calendar.now = new Date(today);
  for (const [pattern, meaningsOf] of PHRASES) {
    // Few phrases match, and a search costs much less than a replacement with a callback.
    if (line.search(pattern) < 0) continue;
    line = line.replace(pattern, (phrase: string, ...rest: (string | number | undefined)[]) => {
      const start = Number(rest.at(-2));
      const meanings = meaningsOf(
        rest.slice(0, -2).map((group) => group?.toString()),
        calendar,
      );
      if (meanings.length === 0) return phrase;
      const end = start + phrase.length;
      if (SHIFTED_BY.test(line.slice(Math.max(0, start - 20), start)) || QUALIFIED_BY.test(line.slice(end, end + 20)))
        meanings.length = 0;
      found.push({ meanings, from: tokenAt[start] ?? 0, to: tokenAt[start + phrase.length - 1] ?? 0 });
      return "_".repeat(phrase.length);
    });
  }
  return found;
}

function datesIn(line: string, calendar: Calendar): string[] {
  const meaningsIn = ([pattern, meaningsOf]: Phrase): string[] => {
    const match = new RegExp(`^(?:${pattern})(?![^ ])`).exec(line);
    return match ? meaningsOf(match.slice(1), calendar) : [];
  };
  return DATE_PHRASES.flatMap(meaningsIn);
}

/**
 * The day and the time that a payload's text stands for, on the person's clock. Empty unless the whole text is one.
 * `format` is the field's description, which may say whether the day or the month comes first.
 */
export function datePartsOf(value: string, format: string, timeZone: string): string[] {
  if (value.length > MAX_DATE_CHARS || !/\d/.test(value)) return [];
  const [, date, time, seconds = ":00", offset] = DATE_TIME.exec(value) ?? [];
  const instant = Date.parse(value);
  if (offset) return instant ? wallClock(instant, timeZone).toISOString().slice(0, 19).split("T") : [];
  if (date) return [date, time + seconds];
  const order = /mm.dd.yy/.test(format) ? "$3-$1-$2" : /dd.mm.yy/.test(format) ? "$3-$2-$1" : "$&";
  const tokens = tokenize(value.replace(/^(\d\d?)[-/.](\d\d?)[-/.](\d{4})/, order));
  const parts = findDates(tokens, [], new Date(0));
  const isWhole = parts.reduce((sum, { from, to }) => sum + to - from + 1, 0) === tokens.length;
  return isWhole ? parts.flatMap(({ meanings }) => meanings.slice(0, 1)) : [];
}
