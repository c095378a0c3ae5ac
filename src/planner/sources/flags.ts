import { stemmer } from "stemmer";
import { wordsOfName } from "../../registry/field.js";
import type { Token } from "./tokens.js";

/** Words in a flag's name that do not say what it is about. */
const FILLER =
  /^(is|has|have|are|be|in|of|to|for|with|use|include|enabled?|allow|allowed|should|available|required?|flag|mode|option|service|status|visibility)$/;
const NEGATION = /^(no|not|non|never|without|except|exclud\w+|disabl\w+|skip|stop|off|\w+n't|dont|cannot)$/;
const NEGATION_AFTER = /^(no|not|off|false|0|disabled|excluded|nobody|none|nothing|\w+n't)$/;
/** A negation reaches across these for certain, as in "I don't want any insurance". */
const BETWEEN = /^(want|need|any|an?|the|to|use|with|for|be|it|make|include|have|do)$/;
const WORDS_BEFORE = 6;
const WORDS_AFTER = 2;

type Word = { word: string; startsClause: boolean };

/** Reads whether a text turns a flag on or off, from the words of the flag's name and any negation near them. */
export class FlagReader {
  /** For each stem, whether it is meant. `undefined` if that is unclear, or the text has it both ways. */
  readonly #stems = new Map<string, boolean | undefined>();

  constructor(tokens: Token[]) {
    const words = tokens.flatMap(({ text, gap }, index) => {
      const startsClause = /[.,;!?]/.test(gap) || text === "but" || tokens[index + 1]?.text === "=";
      return text === "="
        ? []
        : text.split(/[-_]/).map((word, at) => ({ word, startsClause: at === 0 && startsClause }));
    });
    let clause = 0;
    for (const [at, { word, startsClause }] of words.entries()) {
      if (startsClause) clause = at;
      const meant = polarity(
        words.slice(Math.max(clause, at - WORDS_BEFORE), at),
        words.slice(at + 1, at + 1 + WORDS_AFTER),
      );
      const stem = stemmer(word);
      this.#stems.set(stem, this.#stems.has(stem) && this.#stems.get(stem) !== meant ? undefined : meant);
    }
  }

  /** `undefined` if the text does not say. */
  read(name: string): boolean | undefined {
    const words = wordsOfName(name).split(" ");
    const isInverted = words.some((word) => NEGATION.test(word));
    const topics = words.filter((word) => !FILLER.test(word) && !NEGATION.test(word));
    const [first = "", ...others] = (topics.length > 0 ? topics : words.slice(-1)).map((word) => stemmer(word));
    const meant = this.#stems.get(first);
    const agrees = (stem: string): boolean => this.#stems.has(stem) && this.#stems.get(stem) !== !meant;
    return meant !== undefined && others.every(agrees) ? meant !== isInverted : undefined;
  }
}

function polarity(before: Word[], after: Word[]): boolean | undefined {
  const negation = before.findLastIndex(({ word }) => NEGATION.test(word));
  if (negation >= 0) return before.slice(negation + 1).every(({ word }) => BETWEEN.test(word)) ? false : undefined;
  const end = after.findIndex(({ startsClause }) => startsClause);
  return !after.slice(0, end < 0 ? undefined : end).some(({ word }) => NEGATION_AFTER.test(word));
}
