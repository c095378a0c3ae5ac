import {
  canonicalJson,
  hasRepeatedKey,
  isObject,
  type Json,
  type JsonObject,
  jsonFault,
  parseJson,
} from "../../protocol/json.js";
import { MAX_MODEL_OUTPUT_BYTES } from "../../protocol/limits.js";
import { byteLength } from "../../protocol/text.js";
import { InvalidAnswer } from "../invalid-answer.js";
import { Unreadable } from "./cursor.js";
import { ROUND_THOUSAND } from "./loose-json.js";
import { withoutMarkup } from "./prose.js";
import { type Findings, scan } from "./scan.js";

/** How many times over an answer may be encoded as a string. */
const MAX_ENCODINGS = 3;
/** A plan under such a key is one that the model did not put forward. */
const NOT_MEANT =
  /draft|example|suggest|reject|invalid|wrong|previous|think|thought|reason|analysis|refus|declin|ignor|quot|inject|not_?sen/i;
const CALL_ARGUMENTS = ["action_input", "arguments", "parameters", "input", "args"];

/** An answer, and what the model wrote around it. */
export interface Reading {
  answer: JsonObject;
  prose: string;
}

/**
 * The one answer in a model's output, known by having one of `keys`. It is found wherever the model put it, and
 * refused if there is any doubt about what it is.
 */
export function readAnswer(output: string, keys: readonly string[]): Reading | InvalidAnswer {
  try {
    if (byteLength(output) > MAX_MODEL_OUTPUT_BYTES) throw new Unreadable("it is longer than 1 MiB");
    const search: Search = { keys, prose: [] };
    const [first, ...others] = answersInText(output, search, 0);
    if (!first) throw new Unreadable(`it holds no JSON object with "${keys[0]}"`);
    const same = others.length > 0 ? canonicalJson(first) : "";
    if (others.some((other) => canonicalJson(other) !== same)) throw new Unreadable("it holds different answers");
    return { answer: first, prose: withoutMarkup(search.prose.join("\n")) };
  } catch (error) {
    if (error instanceof Unreadable) return new InvalidAnswer(`The answer cannot be used: ${error.reason}.`);
    throw error;
  }
}

interface Search {
  keys: readonly string[];
  /** Collects the text around answers, also where a wrapper holds it as a string. */
  prose: string[];
}

/** JSON that needs no repair, and that `JSON.parse` reads without loss. */
function parseStrict(text: string): Json | undefined {
  const value = parseJson(text);
  return value === undefined ||
    (ROUND_THOUSAND.test(text) && typeof value !== "string") ||
    jsonFault(text) ||
    hasRepeatedKey(text, value)
    ? undefined
    : value;
}

function answersInText(text: string, search: Search, encodings: number): JsonObject[] {
  const trimmed = text.trim();
  // The second form is an encoded answer that has lost its outer quotes.
  const strict = parseStrict(/^\{(?:\s|\\n)*\\"/.test(trimmed) ? `"${trimmed}"` : trimmed);
  const { values, prose, fault }: Findings =
    strict === undefined ? scan(trimmed, search.keys) : { values: [strict], prose: "" };
  if (fault) throw new Unreadable(fault);
  search.prose.push(prose);
  return values.flatMap((value) => answersIn(value, search, encodings));
}

function answersIn(value: Json, search: Search, encodings: number): JsonObject[] {
  if (typeof value === "string") {
    const isEncoded = encodings < MAX_ENCODINGS && /^\s*(?:"|\[?\s?\{|```)/.test(value);
    if (!isEncoded && /\s/.test(value)) search.prose.push(value);
    return isEncoded ? answersInText(value, search, encodings + 1) : [];
  }
  if (Array.isArray(value)) {
    const each = value.flatMap((item) => {
      if (!isObject(item) || item.type !== "text") return [answersIn(item, search, encodings)];
      search.prose.push(String(item.text));
      return [];
    });
    const answers = each.flat();
    if (answers.length > 0 && each.some(({ length }) => length === 0)) throw new Unreadable("it is a list");
    return answers;
  }
  if (!isObject(value)) return [];
  const hasKey = (one: Json | undefined): one is JsonObject =>
    isObject(one) && search.keys.some((key) => Object.hasOwn(one, key));
  if (!hasKey(value)) {
    const members: [string, Json][] = Object.entries(value);
    return members.flatMap(([key, member]) => (NOT_MEANT.test(key) ? [] : answersIn(member, search, encodings)));
  }
  // Agent frameworks have taught models {"action": {…}} and {"action": "…", "action_input": {…}}.
  const { action, ...rest } = value;
  const [[key = "", inner] = [], ...others] = Object.entries(rest);
  if (key === "" && hasKey(action)) return [action];
  return action && others.length === 0 && CALL_ARGUMENTS.includes(key) && hasKey(inner)
    ? [{ action, ...inner }]
    : [value];
}
