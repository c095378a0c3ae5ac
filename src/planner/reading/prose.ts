import { stemmer } from "stemmer";
import type { JsonObject } from "../../protocol/json.js";
import { leavesOf } from "../../protocol/json-path.js";

/**
 * Words with which a model presents its answer. None of them can negate, ask, set a condition, or credit someone else.
 * No list could hold every way to disown a plan, so this one holds what is known to be harmless.
 */
const PRESENTING = `a an the this that it its is are was be been has have i i've i'll i'm we you your you've you'll my our
  here here's it's that's below above following and as at by for from in into of on per to with so because now
  sure certainly okay ok alright absolutely course great got done understood thanks happy glad help right ready
  plan request answer response reply result output json object payload action command order call tool function message
  format form structure schema contract field value key detail parameter argument subject service step next final
  explanation note summary prose text code block brace open quoted valid complete corresponding appropriate required
  use based according given provided specified asked said send place create prepare generate build built make made fill
  construct produce convert turn set match include contain carry track get retrieve submit execute go will wait can
  should id all both new one two three four five six seven eight nine ten`;
const KNOWN = new Set(PRESENTING.split(/\s+/).map((word) => stemmer(word)));

/** A courtesy at the very end. It may have a question or an "if", but not about whether to send the plan. */
const CLOSING =
  /(?:(?:please )?(?:let me know|tell me) if you(?:'d| would)? (?:like|need|want|have) (?:anything (?:else|changed)|any (?:changes|other questions|questions))|(?:is there )?anything else(?: i can help(?: you)? with)?|hope (?:this|that) helps)[.!?]?\s*$/;
/** Control tokens, tags and fences, which are no words of the model's. */
const MARKUP =
  /<\|channel\|>\s?\w{1,12}(?: to=[\w.]{1,80})?|<\|(?:im_)?start\|>\s?assistant|<\|constrain\|>\w{0,20}|<\|[^<>\s]{1,40}\|>|<｜[^<>\s]{1,40}｜>|<\/?(?:s|tool_\w+|function[^<>]{0,80}|json|answer|output|response|result|final\w*|end_of_turn|eos)>|\[TOOL_CALLS\]|(?:```|~~~)[a-z]{0,5}(?![a-z])/gi;
const DOUBT =
  /[?？؟¿❓❔❌⛔🚫🛑⚠✗✘]|^ {0,8}>|\b(?:should|can|will|is|was) (?:i|we|you|it|this|that)\b|\bsaid\W*$|\b(?:you|i|we) (?:can|should) (?:send|submit|use)/mu;

/** The words and marks that a model wrote around its answer. */
export function withoutMarkup(prose: string): string {
  return prose.replace(MARKUP, " ").trim();
}

/** Whether the prose around an answer only presents it. Prose in any other language than English never passes. */
export function onlyPresents(prose: string, answer: JsonObject): boolean {
  const text = prose.toLowerCase().replaceAll("’", "'").replace(CLOSING, "");
  const leaves = leavesOf(answer);
  // A value that is a sentence could lend its words to a refusal.
  const own = leaves.flatMap(({ path, value }) => [...path, /\s|^(no|not|never)$/i.test(String(value)) ? "" : value]);
  const ownWords = new Set(wordsOf(own.join(" ").toLowerCase()));
  return (
    !DOUBT.test(text) &&
    wordsOf(text).every((word) => ownWords.has(word) || (word.length < 30 && KNOWN.has(stemmer(word))))
  );
}

function wordsOf(text: string): string[] {
  return text.match(/\p{L}+(?:'\p{L}+)?/gu) ?? [];
}
