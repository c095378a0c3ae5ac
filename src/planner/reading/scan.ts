import type { Json } from "../../protocol/json.js";
import { parseLoose } from "./loose-json.js";

const TAG = "think|thinking|thought|thoughts|reason|reasoning|reflection|scratchpad|analysis|draft";
/** Each model family's marks around its reasoning. Only the matching mark closes a block. */
const BLOCKS = [
  { open: String.raw`<(?:\w+:)?(?:${TAG})(?: [^<>]{0,80})?>`, close: String.raw`</(?:\w+:)?(?:${TAG})>` },
  { open: String.raw`\[THINK\]`, close: String.raw`\[/THINK\]` },
  { open: "◁think▷", close: "◁/think▷" },
  {
    open: String.raw`<\|(?:begin_of_thought|START_THINKING)\|>`,
    close: String.raw`<\|(?:end_of_thought|END_THINKING)\|>`,
  },
  { open: String.raw`<\|channel>thought`, close: String.raw`<channel\|>` },
  { open: String.raw`<\|channel\|>\s?analysis|^analysis(?=[a-z])`, close: "assistantfinal" },
];
const OPEN = BLOCKS.map(({ open }) => open).join("|");
const CLOSE = BLOCKS.map(({ close }) => close).join("|");
/** Harmony ends a block by starting another channel. */
const CHANNEL = String.raw`<\|channel\|>\s?(?:final|commentary)`;
/** A brace with something like a key after it. Trying to parse at every other brace would only cost time. */
const OBJECT = String.raw`\{(?=[\s\u200b]*(?:["'“”„‘/#]|$|[^\s\u200b{}[\],:：]{1,200}\s{0,20}(?:[:：]|$)))`;
const VALUE = String.raw`${OBJECT}|\[(?=\s*(?:"|\{\}|${OBJECT}))|"(?=\[?\{(?:\s|\\[nrt])*\\")`;
/** A member that stands outside any object, because a brace too many closed it early. */
const STRAY_MEMBER = /^[\s}\]]*(?:(?:,\s*)?["'“][^"'“”\n]+["'”]\s*:|,\s*\w+:\s*[\d"'{[])/;
const OUTSIDE = "part of it stands outside its braces";

export interface Findings {
  /** The JSON values that stand outside reasoning. */
  values: Json[];
  /** Why the text may hold an answer other than these. */
  fault?: string;
}

/**
 * Finds the JSON in a model's text, in one pass. Marks inside a JSON string are part of that string.
 * `keys` are those by which an answer is known: a broken object that has one of them is a broken answer.
 */
export function scan(text: string, keys: readonly string[]): Findings {
  const names = keys.join("|");
  const answerKey = new RegExp(String.raw`\b(?:${names})\W{0,3}[:：]`);
  const marks = new RegExp(
    String.raw`(?<open>${OPEN})|(?<close>${CLOSE})|(?<channel>${CHANNEL})|(?<value>${VALUE})|["'“](?:${names})["'”]\s?:`,
    "gi",
  );
  let found: Findings = { values: [] };
  let block: string | undefined;
  let draftEnd = 0;
  for (let mark = marks.exec(text); mark; mark = marks.exec(text)) {
    const { open, close, channel, value } = mark.groups ?? {};
    if (open) block ??= nameOf(open);
    else if (channel) block = block === "analysis" ? undefined : block;
    // Some servers put the opening mark in the prompt, so all that came before was reasoning.
    else if (close && block === undefined) found = { values: [] };
    else if (close) block = block === nameOf(close) ? undefined : block;
    else if (!value) found.fault ??= block ? undefined : OUTSIDE;
    else if (block === undefined) marks.lastIndex = Math.max(marks.lastIndex, take(text, mark.index, answerKey, found));
    else if (mark.index >= draftEnd) {
      const draft = parseLoose(text, mark.index);
      draftEnd = draft.end;
      // A broken draft may have swallowed the end of its block, so its text is still searched for marks.
      if ("value" in draft) marks.lastIndex = draft.end;
    }
  }
  return block === undefined ? found : { values: [], fault: "it is cut off in its reasoning" };
}

/** Adds what starts at a place to the findings, and returns where it ends. */
function take(text: string, start: number, answerKey: RegExp, found: Findings): number {
  const parsed = parseLoose(text, start);
  const { end } = parsed;
  if ("value" in parsed) {
    found.values.push(parsed.value);
    // A bounded look, or long runs of white space would be searched again and again.
    if (STRAY_MEMBER.test(text.slice(end, end + 400))) found.fault ??= OUTSIDE;
  } else if (end === text.length || answerKey.test(text.slice(start, end))) {
    found.fault ??= parsed.fault;
  }
  return end;
}

/** The same for a block's opening and closing mark. */
function nameOf(mark: string): string {
  if (/^<channel|channel>thought/i.test(mark)) return "channel";
  return /think|thought|reason|reflection|scratchpad|draft/i.exec(mark)?.[0].toLowerCase() ?? "analysis";
}
