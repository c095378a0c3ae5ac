import { stemmer } from "stemmer";
import { wordsOfName } from "../../registry/field.js";
import type { Token } from "./tokens.js";

/** Words in a flag's name that do not say what it is about. */
const FILLER =
  /^(is|has|have|are|be|in|of|to|for|with|use|include|enabled?|allow|allowed|should|available|required?|flag|mode|option|service|status|visibility)$/;
const NEGATION = /^(no|not|non|never|without|except|exclud\w+|disabl\w+|skip|off|false|\w+n't|dont|cannot)$/;
const NEGATION_AFTER = /^(no|not|off|false|disabled|excluded|\w+n't)$/;
const WORDS_BEFORE = 6;
const WORDS_AFTER = 2;

/** Reads whether a text turns a flag on or off, from the words of the flag's name and any negation near them. */
export class FlagReader {
  /** For each stem, whether it is meant. `undefined` if the text has it both ways. */
  readonly #stems = new Map<string, boolean | undefined>();

  constructor(tokens: Token[]) {
    const words = tokens.flatMap(({ text, gap }) =>
      text
        .split(/[-_]/)
        .map((word, at) => ({ word, startsClause: at === 0 && (/[.,;!?]/.test(gap) || word === "but") })),
    );
    let clause = 0;
    for (const [at, { word, startsClause }] of words.entries()) {
      if (startsClause) clause = at;
      const before = words.slice(Math.max(clause, at - WORDS_BEFORE), at);
      const after = words.slice(at + 1, at + 1 + WORDS_AFTER + Number(words[at + 1]?.word === "="));
      const isNegated =
        before.some((one) => NEGATION.test(one.word)) ||
        (!after[0]?.startsClause && after.some((one) => !one.startsClause && NEGATION_AFTER.test(one.word)));
      const stem = stemmer(word);
      const meant = this.#stems.has(stem) ? this.#stems.get(stem) : !isNegated;
      this.#stems.set(stem, meant === isNegated ? undefined : meant);
    }
  }

  /** `undefined` if the text does not say. */
  read(name: string): boolean | undefined {
    const words = wordsOfName(name).split(" ");
    const isInverted = words.some((word) => NEGATION.test(word));
    const topics = words.filter((word) => !FILLER.test(word) && !NEGATION.test(word));
    const [first, ...others] = (topics.length > 0 ? topics : words.slice(-1)).map((word) =>
      this.#stems.get(stemmer(word)),
    );
    return first !== undefined && others.every((one) => one === first) ? first !== isInverted : undefined;
  }
}
