const MONTH =
  "(jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)";
const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");
const WEEKDAYS = "sunday monday tuesday wednesday thursday friday saturday".split(" ");
const DAY = String.raw`(\d{1,2})(?:st|nd|rd|th)?`;
const YEAR = String.raw`(?: (?:of |in )?((?:19|20)\d\d))?`;
const DAY_MS = 86_400_000;

export interface Calendar {
  /** The person's clock when they typed the text, in its UTC fields. */
  now: Date;
  /** Years that stand anywhere in the text. */
  years: number[];
}

/** A phrase, and the values that it can mean. */
export type Phrase = [pattern: string, meanings: (groups: (string | undefined)[], calendar: Calendar) => string[]];

/** Empty if there is no such day. */
function isoDate(year: number, month: number, day: number): string[] {
  const date = new Date(Date.UTC(year, month - 1, day));
  return date.getUTCDate() === day && date.getUTCMonth() === (month + 11) % 12 ? [date.toISOString().slice(0, 10)] : [];
}

function daysFrom({ now }: Calendar, ...offsets: number[]): string[] {
  return offsets.map((days) => new Date(now.getTime() + days * DAY_MS).toISOString().slice(0, 10));
}

/** With no year beside it, a date is in a year that the text names, or in this one, or else is the next such day. */
function inYear(year: string | undefined, month: number, day: number, { now, years }: Calendar): string[] {
  if (month > 12) return [];
  const current = now.getUTCFullYear();
  const isPast = Date.UTC(current, month - 1, day + 1) <= now.getTime();
  const candidates = year ? [Number(year)] : years.length > 0 ? years : [current, ...(isPast ? [current + 1] : [])];
  return candidates.flatMap((one) => isoDate(one, month, day));
}

function monthOf(name = ""): number {
  return MONTHS.indexOf(name.slice(0, 3)) + 1;
}

function weekday([before, name = "", after]: (string | undefined)[], calendar: Calendar): string[] {
  const today = calendar.now.getUTCDay();
  const wanted = WEEKDAYS.indexOf(name);
  const ahead = (wanted - today + 7) % 7;
  // Weeks start on Monday.
  const thisWeek = ((wanted + 6) % 7) - ((today + 6) % 7);
  const week = /(next|last|this) week/.exec(`${before} ${after}`)?.[1];
  if (week) return daysFrom(calendar, thisWeek + ({ next: 7, last: -7 }[week] ?? 0));
  if (before === "last") return daysFrom(calendar, ahead - 7);
  // People disagree on whether "next Friday" is the coming one or next week's.
  return daysFrom(calendar, ...(before === "next" ? [ahead || 7, thisWeek + 7] : [ahead]));
}

/** Earlier phrases take their words first, so that "the day after tomorrow" is not also "tomorrow". */
export const DATE_PHRASES: Phrase[] = [
  [
    String.raw`(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})`,
    ([year, month, day], calendar) => inYear(year, Number(month), Number(day), calendar),
  ],
  [
    String.raw`(\d{4}) [年년] (\d{1,2}) [月월] (\d{1,2}) [日일号]`,
    ([year, month, day], calendar) => inYear(year, Number(month), Number(day), calendar),
  ],
  [
    String.raw`(\d{1,2})([-/.])(\d{1,2})\2(\d{4})`,
    ([first, mark, second, year], calendar) => {
      const dayFirst = inYear(year, Number(second), Number(first), calendar);
      const both = new Set([...dayFirst, ...inYear(year, Number(first), Number(second), calendar)]);
      // 04/05/2027 is in April or in May, and a model can only guess which.
      return mark === "." ? dayFirst : both.size === 1 ? [...both] : [];
    },
  ],
  [
    `${DAY} (?:day )?(?:of )?(?:this )?${MONTH}(?! \\d{1,2}(?:st|nd|rd|th) )${YEAR}`,
    ([day, month, year], calendar) => inYear(year, monthOf(month), Number(day), calendar),
  ],
  [
    `${MONTH} (?:the )?${DAY}${YEAR}`,
    ([month, day, year], calendar) => inYear(year, monthOf(month), Number(day), calendar),
  ],
  [
    String.raw`(\d{1,2})(?:st|nd|rd|th)(?: (?:of )?(this|the|next|last) month)?`,
    ([day, which], { now }) => {
      const offset = which ? ({ next: 1, last: 11 }[which] ?? 0) : Number(Number(day) < now.getUTCDate());
      return isoDate(now.getUTCFullYear() - Number(which === "last"), now.getUTCMonth() + 1 + offset, Number(day));
    },
  ],
  [
    "day (after tomorrow|before yesterday)",
    ([which], calendar) => daysFrom(calendar, which === "after tomorrow" ? 2 : -2),
  ],
  [
    String.raw`(in )?(\d{1,4}|a) (day|week)s?(?: (ago|from (?:now|today|tomorrow)))?`,
    ([isAhead, count, unit, anchor], calendar) => {
      const days = (count === "a" ? 1 : Number(count)) * (unit === "week" ? 7 : 1);
      return isAhead || anchor
        ? daysFrom(calendar, anchor === "ago" ? -days : days + Number(anchor === "from tomorrow"))
        : [];
    },
  ],
  [
    `(?:((?:next|last|this)(?: week)?) )?(?:on )?(${WEEKDAYS.join("|")})(?: (?:of )?((?:next|last|this) week))?`,
    weekday,
  ],
  ["today|tonight|now|this (?:morning|afternoon|evening)", (_, calendar) => daysFrom(calendar, 0)],
  ["(tomorrow|yesterday)", ([word], calendar) => daysFrom(calendar, word === "tomorrow" ? 1 : -1)],
];
