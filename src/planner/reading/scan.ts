import type { Json } from "../../protocol/json.js";
import { parseLoose } from "./loose-json.js";
import { blockOf, REASONING_MARKS } from "./reasoning.js";

/** A brace with something like a key after it. Trying to parse at every other brace would only cost time. */
const OBJECT = String.raw`\{(?=[\s\u200b]*(?:["'“”„‘/#]|$|[^\s\u200b{}[\],:：]{1,200}\s{0,20}(?:[:：]|$)))`;
const VALUE = String.raw`${OBJECT}|\[(?=\s*(?:"|\{\}|${OBJECT}))|"(?=\[?\{(?:\s|\\[nrt])*\\")`;

/** How much text on either side of a value is looked at. Bounding it keeps the whole pass linear. */
const NEAR = 300;
/** A member outside any object, because an extra brace closed it early. */
const STRAY_MEMBER =
  /^[\s}\]]*(?:,\s*(?:["'“][^"'“”\n]+["'”]\s*:|\w+:\s*[\d"'{[])|"[^"\n]+":\s*(?:"[^"\n]*"|[^\s"]+)\s*\})/;
const COMMENTS = /(?:\/\/|#).*|\/\*.*?\*\//g;
const ANOTHER_BEGUN = /^[^{<]*?```json\s*$/i;

export interface Findings {
  /** The JSON values that stand outside reasoning. */
  values: Json[];
  /** The text that is neither one of those nor reasoning. */
  prose: string;
  /** Why the text may mean an answer other than these. */
  fault?: string;
}

/**
 * Finds the JSON in a model's text, in one pass. Marks inside a JSON string are part of that string.
 * `keys` are those by which an answer is known: a broken object that has one of them is a broken answer.
 */
export function scan(text: string, keys: readonly string[]): Findings {
  const names = keys.join("|");
  const marks = new RegExp(String.raw`${REASONING_MARKS}|(?<value>${VALUE})|["'“](?:${names})["'”]\s?:`, "gi");
  const answerKey = new RegExp(String.raw`\b(?:${names})\W{0,3}[:：]`);
  let found = new Found(text, answerKey);
  let block: string | undefined;
  let draftEnd = 0;
  for (let mark = marks.exec(text); mark; mark = marks.exec(text)) {
    const { open, close, turn, value } = mark.groups ?? {};
    if (block === undefined) {
      if (open || value) found.skipFrom(mark.index);
      if (open) block = blockOf(open);
      // Some servers put the opening mark in the prompt, so all that came before was reasoning.
      else if (close) found = new Found(text, answerKey, marks.lastIndex);
      else if (value) marks.lastIndex = Math.max(marks.lastIndex, found.take(mark.index));
      else if (!turn) found.keyInProse();
    } else if (close || turn) {
      if (blockOf(mark[0]) === block) block = undefined;
      found.proseStart = marks.lastIndex;
    } else if (value && mark.index >= draftEnd) {
      const draft = parseLoose(text, mark.index);
      draftEnd = draft.end;
      // A broken draft may have swallowed the end of its block, so its text is still searched for marks.
      if ("value" in draft) marks.lastIndex = draft.end;
    }
  }
  found.skipFrom(text.length);
  return block === undefined ? found : { values: [], prose: "", fault: "it is cut off in its reasoning" };
}

class Found implements Findings {
  readonly values: Json[] = [];
  prose = "";
  proseStart: number;
  fault?: string;
  readonly #text: string;
  readonly #answerKey: RegExp;
  /** Why an object that did not look like an answer, as far as it could be read, is broken. */
  #broken?: string;

  constructor(text: string, answerKey: RegExp, start = 0) {
    this.proseStart = start;
    this.#text = text;
    this.#answerKey = answerKey;
  }

  /** Ends a stretch of prose. */
  skipFrom(end: number): void {
    this.prose += `${this.#text.slice(this.proseStart, end)}\n`;
    this.proseStart = end;
  }

  /** Reads what starts at a place, and returns where it ends. */
  take(start: number): number {
    const parsed = parseLoose(this.#text, start);
    const { end } = parsed;
    const read = this.#text.slice(start, end);
    const after = this.#text.slice(end, end + NEAR);
    const isAnswer = this.#answerKey.test(read);
    if ("value" in parsed) {
      this.values.push(parsed.value);
      if (isAnswer) this.fault ??= doubt(after);
      this.proseStart = end;
    } else if (!isTemplate(read, after)) {
      this.#broken = parsed.fault;
      if (isAnswer || after === "") this.fault ??= parsed.fault;
    }
    return end;
  }

  /** After a broken object this is the rest of an answer. Otherwise it is only talk about one. */
  keyInProse(): void {
    this.fault ??= this.#broken;
  }
}

function doubt(after: string): string | undefined {
  if (STRAY_MEMBER.test(after.replace(COMMENTS, ""))) return "part of it stands outside its braces";
  return ANOTHER_BEGUN.test(after) ? "it is cut off" : undefined;
}

/** The prompt's form of an answer, quoted with its dots and none of the person's values. */
function isTemplate(read: string, after: string): boolean {
  return (
    /^(?:\.\.\.|…)\s*[,}]/.test(after) &&
    /:\s*\{?$/.test(read.trimEnd().slice(-40)) &&
    !/\{.*\{.*:/s.test(read.slice(0, NEAR)) &&
    read.length < NEAR
  );
}
