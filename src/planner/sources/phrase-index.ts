import { stemmer } from "stemmer";
import type { Span, Token } from "./tokens.js";

/** Up to this many words may be written as one, as `EUR USD` is in `EURUSD`. */
const MAX_JOINED = 4;
/** How many places are tried for one phrase. The limit keeps the work linear in a text that repeats itself. */
const MAX_PLACES = 32;
const JOINED = /[/_-]/;
const MIN_ROOT_LETTERS = 4;
const MIN_SLIP_LETTERS = 5;
const MAX_SLIP_LETTERS = 24;

/** Finds a phrase among a text's tokens: in any case, with other punctuation, in the plural, or with a small slip. */
export class PhraseIndex {
  readonly #tokens: Token[];
  readonly #keys: string[];
  readonly #joined = new Map<string, Span[]>();
  #similar: Map<string, number[]> | undefined;
  #initials: Map<string, Span> | undefined;

  constructor(tokens: Token[]) {
    this.#tokens = tokens;
    this.#keys = tokens.map(keyOf);
    for (let from = 0; from < tokens.length; from++) {
      let key = "";
      for (let to = from; to < Math.min(from + MAX_JOINED, tokens.length); to++) {
        key += this.#keys[to];
        add(this.#joined, key, { from, to });
      }
    }
  }

  /** `isOption` says that the contract lists the phrase, so that a person need not spell it as the contract does. */
  exact(phrase: Token[], isOption: boolean): Span | undefined {
    const keys = phrase.map(keyOf);
    const whole = this.#joined.get(keys.join(""))?.[0];
    // `prod-db` may be written `prod db`, but `prod_db` is another id.
    const typed = this.#tokens[whole?.from ?? 0]?.text ?? "";
    const isOtherId =
      phrase.length === 1 &&
      whole?.from === whole?.to &&
      JOINED.test(typed) &&
      JOINED.test(phrase[0]?.text ?? "") &&
      typed !== phrase[0]?.text;
    if (whole) return isOtherId && !isOption ? undefined : whole;
    const starts = this.#joined.get(keys.slice(0, MAX_JOINED).join("")) ?? [];
    const start = starts.find(({ from }) => keys.every((key, at) => key === this.#keys[from + at]));
    return start && { from: start.from, to: start.from + keys.length - 1 };
  }

  /** `options` are the field's listed values. Any form of such a word counts, but never a word that is another option. */
  similar(phrase: Token[], options: ReadonlySet<string>): Span | undefined {
    const keys = phrase.map(keyOf);
    const fits = (key: string, at: number, index: number): boolean => {
      const typed = this.#keys[at] ?? "";
      // For a single word, `exact` has already decided.
      if (typed === key) return keys.length > 1;
      if (!isWord(key) || !isWord(typed) || options.has(typed)) return false;
      if (options.size > 0 && isFormOf(typed, key)) return true;
      // Capitals or joined words mark a ticker or an id, where one letter makes it another.
      const isId = [this.#tokens[at], phrase[index]].some(
        (token) => JOINED.test(token?.raw ?? "") || /^\p{Lu}+$/u.test(token?.raw ?? ""),
      );
      return !isId && (singular(typed) === singular(key) || isSlip(typed, key));
    };
    const starts = variantsOf(keys[0] ?? "").flatMap((variant) => this.#variants.get(variant) ?? []);
    const from = starts.find((start) => keys.every((key, at) => fits(key, start + at, at)));
    return from === undefined ? undefined : { from, to: from + keys.length - 1 };
  }

  /** "LA" for "Los Angeles", or the other way round. The initials have to be in capitals. */
  initials(phrase: Token[]): Span | undefined {
    const isCapitals = ({ raw }: Token): boolean => /^\p{Lu}{2,3}$/u.test(raw);
    const initialsOf = (words: Token[]): string =>
      words.map(({ raw }) => (/^\p{Lu}\p{Ll}/u.test(raw) ? raw[0] : "?")).join("");
    if (!this.#initials) {
      this.#initials = new Map();
      for (const [from, token] of this.#tokens.entries()) {
        if (isCapitals(token)) this.#initials.set(`short ${token.raw}`, { from, to: from });
        this.#initials.set(`long ${initialsOf(this.#tokens.slice(from, from + 2))}`, { from, to: from + 1 });
      }
    }
    const [first] = phrase;
    return this.#initials.get(
      first && phrase.length === 1 && isCapitals(first) ? `long ${first.raw}` : `short ${initialsOf(phrase)}`,
    );
  }

  get #variants(): Map<string, number[]> {
    if (this.#similar) return this.#similar;
    this.#similar = new Map();
    for (const [at, key] of this.#keys.entries())
      for (const variant of variantsOf(key)) add(this.#similar, variant, at);
    return this.#similar;
  }
}

/** A word loses its hyphens and its possessive. An id keeps its punctuation, and spaces keep it from joining another. */
export function keyOf({ text }: Token): string {
  const word = text.replace(/'s$/, "");
  if (/^(\p{L}\.)+\p{L}$/u.test(word)) return word.replaceAll(".", "");
  return /^[\p{L}\p{M}][\p{L}\p{M}/_'-]*$/u.test(word) ? word.replace(/[/_'-]/g, "") : ` ${word} `;
}

function add<Value>(index: Map<string, Value[]>, key: string, value: Value): void {
  const values = index.get(key);
  if (!values) index.set(key, [value]);
  else if (values.length < MAX_PLACES) values.push(value);
}

function isWord(key: string): boolean {
  return key.length > 1 && key.length <= MAX_SLIP_LETTERS && !key.startsWith(" ");
}

function singular(word: string): string {
  return word.length > 3 ? word.replace(/ies$/, "y").replace(/(?<=[sxz]|[cs]h)es$|(?<!s)s$/, "") : word;
}

/** "Buying" for `buy`, and "descending" for `desc`. */
function isFormOf(typed: string, option: string): boolean {
  return stemmer(typed) === stemmer(option) || (option.length >= MIN_ROOT_LETTERS && typed.startsWith(option));
}

/** Two words that differ by a slip share at least one of these. */
function variantsOf(key: string): string[] {
  if (!isWord(key)) return [key];
  const shortened = key.length < MIN_SLIP_LETTERS ? [] : [...key].map((_, at) => key.slice(0, at) + key.slice(at + 1));
  return [key, singular(key), stemmer(key), key.slice(0, MIN_ROOT_LETTERS), ...shortened];
}

/** One letter added, dropped, changed or swapped, but not the first or the last: Maria is not Mario, nor Daniel Daniela. */
function isSlip(a: string, b: string): boolean {
  if (Math.max(a.length, b.length) < MIN_SLIP_LETTERS) return false;
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  const restOfA = a.slice(at);
  const restOfB = b.slice(at);
  if (at === 0 || (restOfA.length <= 1 && restOfB.length <= 1)) return false;
  if (restOfA.slice(1) === restOfB || restOfA === restOfB.slice(1)) return true;
  const isSwap = restOfA[0] === restOfB[1] && restOfA[1] === restOfB[0] && restOfA.slice(2) === restOfB.slice(2);
  return isSwap || (a.length > MIN_SLIP_LETTERS && restOfA.slice(1) === restOfB.slice(1));
}
