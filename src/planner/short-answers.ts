import type { ShortAnswer } from "../core/turn.js";
import type { Command } from "../protocol/command.js";
import { normalize } from "../registry/names.js";
import type { CommandRegistry } from "../registry/registry.js";
import { byName, withoutPrefix } from "./by-name.js";

const onlyOf = (phrases: string): RegExp => new RegExp(`^(?:${phrases})(?: (?:${phrases}|please|thanks|thank you))*$`);

const YES = "yes|y|yeah|yep|yup|ok|okay|sure|confirm|confirmed|correct|go ahead|do it|that's (?:right|correct|fine)";
const NO = "no|n|nope";
const CANCEL = "cancel(?: it| that)?|never ?mind|forget it";
const ANSWERS: [ShortAnswer, RegExp][] = [
  ["yes", onlyOf(YES)],
  ["no", onlyOf(NO)],
  ["cancel", onlyOf(`${CANCEL}|${NO}`)],
];
const MAX_CHARS = 60;

/** What the text is, if it is nothing but a yes, a no or a cancel. "yes?" and "yes but 40" are none of them. */
export function readShortAnswer(text: string): ShortAnswer | undefined {
  if (text.length > MAX_CHARS) return undefined;
  const words = normalize(
    withoutPrefix(text)
      .replaceAll("’", "'")
      .replace(/[.,!。！]/g, " "),
  );
  return ANSWERS.find(([, pattern]) => pattern.test(words))?.[0];
}

/** A registered command wins over these words, and so do arguments, which would be a change. */
export function shortAnswerOf({ cmd, args }: Command, registry: CommandRegistry): ShortAnswer | undefined {
  const answer = readShortAnswer(cmd);
  const isChange = answer !== "cancel" && Object.keys(args).length > 0;
  return answer && !isChange && !byName(cmd, registry) ? answer : undefined;
}
