import type { Json } from "../../protocol/json.js";
import { isExact } from "../../protocol/json.js";
import { wallClock } from "../../protocol/time-zone.js";
import type { Field } from "../../registry/field.js";
import { datePartsOf, findDates, type TypedDate } from "./dates.js";
import { FlagReader } from "./flags.js";
import { findNumbers, type TypedNumber } from "./numbers.js";
import { otherNamesOf } from "./other-names.js";
import { keyOf, PhraseIndex } from "./phrase-index.js";
import { type Span, type Token, tokenize } from "./tokens.js";
import { converted, unitOfField } from "./units.js";

/** Only such a field can take its number from a date or a time: "at 5 pm" gives no quantity. */
const CALENDAR_FIELD = /\b(year|month|day|week|hour|minute)s?\b/;
const PLACE_FIELD = /\b(city|state|location|destination|origin)\b/;
const PLACE_FORMAT = /\bcity\b.{0,20}\b(state|country)\b/;

/** One text, read for the values that it holds. It notes which of its tokens have been matched. */
export class TypedText {
  readonly #tokens: Token[];
  readonly #numbers: TypedNumber[];
  readonly #dates = new Map<string, TypedDate>();
  readonly #inDate = new Set<number>();
  readonly #matched = new Set<number>();
  readonly #byUnit = new Map<string, Map<number, TypedNumber>>();
  #phrases: PhraseIndex | undefined;
  #flags: FlagReader | undefined;

  /** `at` is when it was typed, which is what "tomorrow" counts from. */
  constructor(text: string, at: number, timeZone: string) {
    this.#tokens = tokenize(text);
    this.#numbers = findNumbers(this.#tokens);
    for (const date of findDates(this.#tokens, this.#numbers, wallClock(at, timeZone))) {
      for (const meaning of date.meanings) this.#dates.set(meaning, date);
      for (let index = date.from; index <= date.to; index++) this.#inDate.add(index);
    }
  }

  /** Whether the text gives this value for the field. For a date or a time, see `hasDatePart`. */
  has(value: Json, field: Field): boolean {
    const flag = typeof value === "boolean" || /^(true|false)$/i.test(String(value));
    if (flag) {
      this.#flags ??= new FlagReader(this.#tokens);
      return this.#flags.read(field.name) === /^t/i.test(String(value));
    }
    if (typeof value !== "string" && typeof value !== "number") return false;
    const isNumeric =
      typeof value === "number" ||
      (/^-?(0|[1-9]\d*)(\.\d+)?$/.test(value) && isExact(value) && !/version/i.test(field.name));
    if (isNumeric ? this.#hasNumber(Number(value), field) : this.#hasText(value, field)) return true;
    return otherNamesOf(value, field).some((name) => this.#match(this.#find(name, field)));
  }

  /** `part` is one of what `datePartsOf` returns. */
  hasDatePart(part: string): boolean {
    return this.#match(this.#dates.get(part));
  }

  get hasTime(): boolean {
    return [...this.#dates.keys()].some((part) => part.includes(":"));
  }

  /** The numbers that no value has matched. "One" is left out, since it is mostly a pronoun. */
  unmatchedNumbers(): (TypedNumber & { isInDate: boolean })[] {
    return this.#numbers
      .filter(({ from, to }) => !this.#matched.has(to) && !(from === to && this.#tokens[from]?.text === "one"))
      .map((number) => ({ ...number, isInDate: this.#inDate.has(number.to) }));
  }

  #hasNumber(value: number, field: Field): boolean {
    const unit = unitOfField(field);
    const allowsDates = CALENDAR_FIELD.test(field.about);
    const key = `${unit} ${allowsDates}`;
    let numbers = this.#byUnit.get(key);
    if (!numbers) {
      const usable = this.#numbers.filter(({ to }) => allowsDates || !this.#inDate.has(to));
      numbers = new Map(usable.map((number) => [converted(number, unit), number]));
      this.#byUnit.set(key, numbers);
    }
    return this.#match(numbers.get(value));
  }

  #hasText(value: string, field: Field): boolean {
    if (this.#match(this.#find(value, field))) return true;
    const parts = value.split(", ");
    const spans = parts.length > 1 ? parts.map((part) => this.#find(part, field)) : [undefined];
    const [place] = spans;
    const isCompleted = place && parts.length === 2 && this.#completesPlace(place, parts[1] ?? "", field);
    if (!isCompleted && spans.includes(undefined)) return false;
    for (const span of spans) this.#match(span);
    return true;
  }

  /** "Berkeley, CA" counts for a typed "Berkeley", unless the person put it in another state or country. */
  #completesPlace(place: Span, region: string, field: Field): boolean {
    const form = PLACE_FORMAT.test(field.about) ? /^\p{Lu}[\p{L} ]+$/u : /^[A-Z]{2}$/;
    if (!PLACE_FIELD.test(field.about) || !form.test(region)) return false;
    const next = this.#tokens[place.to + 1];
    const { raw = "", gap = "" } = (next?.text === "in" ? this.#tokens[place.to + 2] : next) ?? {};
    const isRegion = /^,? ?$/.test(gap) && /^\p{Lu}\p{L}+$/u.test(raw);
    // "California" has the letters of "CA" in order.
    return (
      !isRegion ||
      new RegExp(`^${[...region.slice(0, 2)].join(".*")}`, "i").test(`${raw} ${this.#tokens[place.to + 2]?.raw}`)
    );
  }

  #find(value: string, field: Field): Span | undefined {
    const phrase = tokenize(value);
    if (phrase.length === 0) return undefined;
    this.#phrases ??= new PhraseIndex(this.#tokens);
    const found =
      this.#phrases.exact(phrase, field.options.length > 0) ?? this.#phrases.similar(phrase, optionKeys(field));
    // Only a place is known by its initials. "JS" could be any of many people.
    return found ?? (PLACE_FIELD.test(field.about) ? this.#phrases.initials(phrase) : undefined);
  }

  #match(span: Span | undefined): boolean {
    if (!span || /^(not|except)$/.test(this.#tokens[span.from - 1]?.text ?? "") || this.#isInGroupedId(span))
      return false;
    for (let index = span.from; index <= span.to; index++) this.#matched.add(index);
    return true;
  }

  /** A card or account number is typed in groups of four, and some of its groups are not the number. */
  #isInGroupedId({ from, to }: Span): boolean {
    const isGroup = (at: number): boolean => /^(?=.*\d)\w{4}$/.test(this.#tokens[at]?.text ?? "");
    const joins = (at: number): boolean => this.#tokens[at]?.gap === " " && isGroup(at - 1) && isGroup(at);
    return (joins(to + 1) && (joins(to) || joins(to + 2))) || (joins(from) && (joins(from - 1) || joins(from + 1)));
  }
}

const keysOfOptions = new WeakMap<Field, Set<string>>();

function optionKeys(field: Field): Set<string> {
  const keys =
    keysOfOptions.get(field) ?? new Set(field.options.map((option) => tokenize(String(option)).map(keyOf).join("")));
  keysOfOptions.set(field, keys);
  return keys;
}

/** Whether the texts together give a value. A day may be in one and its time in another. */
export function isInTexts(texts: TypedText[], value: Json, field: Field, timeZone: string): boolean {
  const parts = typeof value === "string" ? datePartsOf(value, field.about, timeZone) : [];
  // Midnight is how a date with no time is written.
  const wanted = parts.filter(
    (part) => part !== "00:00:00" || parts.length === 1 || texts.some((text) => text.hasTime),
  );
  const isDate = wanted.length > 0 && wanted.every((part) => texts.some((text) => text.hasDatePart(part)));
  // Every text is asked, so that each notes the match.
  return isDate || texts.filter((text) => text.has(value, field)).length > 0;
}
