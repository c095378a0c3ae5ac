import type { Phrase } from "./date-phrases.js";

const PERIOD = "(morning|afternoon|evening|night|tonight)";
const OFFSET = String.raw`(?:(half|quarter|\d{1,2})(?: minutes)? (past|after|to) )?`;
const CLOCK = String.raw`(\d{1,2})(?:[:.](\d\d)(?::(\d\d))?)?`;
const MERIDIEM = String.raw`(?: ?([ap])\.?m)?`;

export function isoTimeOfDay(seconds: number): string {
  return new Date(seconds * 1000).toISOString().slice(11, 19);
}

function clockTime(groups: (string | undefined)[], whole: string): string[] {
  const [before, offset, direction, hours, minutes = "0", seconds = "0", oClock, meridiem, after] = groups;
  const period = before ?? after;
  const isNamedOffset = offset === "half" || offset === "quarter";
  // A bare number is no time, and "2 to 5 pm" is a span of time.
  if (!(period || meridiem || oClock || isNamedOffset || whole.includes(":"))) return [];
  let hour = Number(hours);
  if (hour > 24 || Number(minutes) > 59) return [];
  if (hour <= 12 && (meridiem || period)) {
    const isLate = meridiem ? meridiem === "p" : period !== "morning" && !(period?.endsWith("night") && hour % 12 < 5);
    hour = (hour % 12) + (isLate ? 12 : 0);
  }
  const shift = isNamedOffset ? { half: 30, quarter: 15 }[offset] : direction === "to" ? 0 : Number(offset ?? 0);
  return [isoTimeOfDay(hour * 3600 + (Number(minutes) + (direction === "to" ? -shift : shift)) * 60 + Number(seconds))];
}

export const TIME_PHRASES: Phrase[] = [
  [
    `((?:${PERIOD} (?:at |around |about )?)?${OFFSET}${CLOCK}( o'? ?clock)?${MERIDIEM}(?: (?:in the |at |this )?${PERIOD})?)`,
    ([whole = "", ...groups]) => clockTime(groups, whole),
  ],
  ["(noon|midday|midnight)", ([word]) => [word === "midnight" ? "00:00:00" : "12:00:00"]],
];
