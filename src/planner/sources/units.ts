import { type Field, wordsOfName } from "../../registry/field.js";
import { times } from "./number-words.js";

/** For each kind of quantity, its units' names and sizes. */
const QUANTITIES: [names: RegExp, size: number][][] = [
  [
    [/^(ms|millis|milliseconds?)$/, 1],
    [/^(s|secs?|seconds?)$/, 1000],
    [/^(mins?|minutes?)$/, 60_000],
    [/^(h|hrs?|hours?)$/, 3600_000],
    [/^(d|days?)$/, 86_400_000],
    [/^weeks?$/, 604_800_000],
  ],
  [
    [/^(¢|cents?|pence)$/, 1],
    [/^([$€£]|usd|eur|gbp|dollars?|euros?|bucks)$/, 100],
  ],
  [
    [/^mm$|^millimet(er|re)s?$/, 1],
    [/^cm$|^centimet(er|re)s?$/, 10],
    [/^met(er|re)s?$/, 1000],
    [/^km$|^kilomet(er|re)s?$/, 1e6],
  ],
  [
    [/^(mg|milligrams?)$/, 1],
    [/^(g|grams?)$/, 1000],
    [/^(kg|kilos?|kilograms?)$/, 1e6],
  ],
];
const OTHER_UNITS = /^(x|px|pcs|ml|l|lbs?|oz|ft|mi|mph|[kmgt]b|[kmg]?hz|k?w)$/;

function unitOf(word: string): { quantity: number; size: number } | undefined {
  for (const [quantity, units] of QUANTITIES.entries()) {
    const size = units.find(([names]) => names.test(word))?.[1];
    if (size) return { quantity, size };
  }
  return undefined;
}

/** Whether the letters after a number, as in `10kg`, are a unit. Any others make it an id. */
export function isUnit(word: string): boolean {
  return OTHER_UNITS.test(word) || unitOf(word) !== undefined;
}

const fieldUnits = new WeakMap<Field, string>();

/** The unit that a field's name ends with, or that its description puts after "in". `fraction` is 0 to 1. */
export function unitOfField(field: Field): string {
  let unit = fieldUnits.get(field);
  if (unit !== undefined) return unit;
  const described = [...field.about.matchAll(/\bin ([a-z]{2,})/g)].map(([, word = ""]) => word);
  const isFraction =
    field.all("maximum").includes(1) ||
    /\b0(\.0)? (to|and) 1(\.0)?\b(?![.,]?\d)|fraction|as a decimal/.test(field.about);
  const named = wordsOfName(field.name).split(" ").slice(-1);
  unit = isFraction ? "fraction" : ([...named, ...described].find((word) => word.length > 1 && unitOf(word)) ?? "");
  fieldUnits.set(field, unit);
  return unit;
}

export function isConvertible(from: string, to: string): boolean {
  return unitOf(from) !== undefined && unitOf(from)?.quantity === unitOf(to)?.quantity;
}

/** A typed number in a field's unit: 10 minutes are 600 seconds. Unless both units are known, it stays as it is. */
export function converted({ value, unit = "" }: { value: number; unit?: string }, fieldUnit: string): number {
  if (fieldUnit === "") return value;
  // "5m" is read as five million, which is not what it means for a length or a time.
  if (unit === "m")
    return isConvertible("$", fieldUnit) ? times(value, 100 / (unitOf(fieldUnit)?.size ?? 1)) : Number.NaN;
  if (fieldUnit === "fraction") return /^(%|percent)$/.test(unit) ? times(value, 0.01) : value;
  return isConvertible(unit, fieldUnit)
    ? times(value, (unitOf(unit)?.size ?? 1) / (unitOf(fieldUnit)?.size ?? 1))
    : value;
}
