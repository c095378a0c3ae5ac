import { isDeepStrictEqual } from "node:util";
import { split } from "shlex";
import type { CommandInput } from "../protocol/command.js";
import { TerminalError } from "../protocol/failure.js";
import { isObject, type Json, type JsonObject } from "../protocol/json.js";
import { valueAt } from "../protocol/json-path.js";
import type { Field } from "../registry/field.js";
import { isDecoration } from "../registry/names.js";
import type { CommandRegistry } from "../registry/registry.js";
import { byName, withoutMention } from "./by-name.js";
import { parseLoose } from "./reading/loose-json.js";
import type { Service } from "./service.js";
import { typedValue } from "./typed-value.js";

/** Any text fits a text field, but a model can do better with these than to send them. */
const NOT_A_VALUE = /^(please|now|again|it|that|this|same|yes|no|none|nothing|whatever|any|thanks)$/i;
/** A person who answers like this is not giving a value, unless they put it in quotes. */
const OBJECTION =
  /^(stop|abort|quit|exit|cancel|undo|wait|what|why|help|never|nope|don'?t|i don'?t|not?[ ,.!]|ok(ay)?$)(?<!\w(?=\w))/i;
const QUOTED = /^(["'“]).*(\1|”)$/s;

/** A command's arguments, with the values that were typed as words. */
export interface TypedArgs {
  args: JsonObject;
  /** Whether any value came from the words. */
  hasTyped: boolean;
  /** The words that are neither the command's name nor a value, for each turn of the command. */
  unread: string[];
  /** Why the latest turn's JSON cannot be read. */
  jsonFault?: string;
}

/**
 * Reads `name=value` words, a JSON object at the end of the text and, in a conversation, a bare value for the one field that is missing. It goes through all
 * the turns of the open command, so a later value replaces an earlier one.
 * @throws TerminalError if one message gives a field twice.
 */
export async function readTypedArgs(
  service: Service,
  input: CommandInput,
  registry: CommandRegistry,
): Promise<TypedArgs> {
  const earlier = input.turn?.earlier.filter(({ open }) => open) ?? [];
  const typed: TypedArgs = { args: {}, hasTyped: false, unread: [] };
  for (const { text, args = {} } of [...earlier, { text: input.cmd, args: input.args }]) {
    const named = byName(text, registry);
    const isAnswer = named?.mapping !== service.mapping;
    const rest = (isAnswer ? withoutMention(text) : (named?.rest ?? "")).trim();
    const json = trailingJson(rest);
    const { pairs, others } = splitPairs(json.before, service.root);
    pairs.push(...Object.entries(json.members).map(([name, value]) => ({ path: [name], value })));
    typed.jsonFault = json.fault;
    for (const [name, value] of Object.entries(args)) setValue(typed.args, [name], structuredClone(value));
    const given = new Map(Object.entries(args));
    for (const { path, value } of pairs) {
      const name = path.join(".");
      if (given.has(name) && !isDeepStrictEqual(given.get(name), value))
        throw new TerminalError("invalid_command", `${name} is given twice.`);
      given.set(name, value);
      setValue(typed.args, path, value);
    }
    const isFollowing = typed.unread.length > 0;
    const mayBeValue = input.turn && !json.fault && others.length > 0 && (isFollowing || !isAnswer);
    const filled =
      mayBeValue &&
      (await withBareValue(service, typed.args, others, {
        isQuoted: QUOTED.test(rest),
        isWholeAnswer: isFollowing && pairs.length === 0,
      }));
    typed.args = filled || typed.args;
    typed.hasTyped ||= pairs.length > 0 || Boolean(filled);
    typed.unread.push(filled || (named && others.every(isDecoration)) ? "" : others.join(" "));
  }
  return typed;
}

/** It is read as a model's JSON is, so bare keys, curly quotes and a last comma do no harm. */
function trailingJson(text: string): { before: string; members: JsonObject; fault?: string } {
  const start = text.search(/(?<!\S)\{/);
  const isInQuotes = /["'“]/.test(text.slice(0, start).replace(/"[^"]*"|'[^']*'/g, ""));
  if (start < 0 || isInQuotes) return { before: text, members: {} };
  const parsed = parseLoose(text, start);
  if ("fault" in parsed) return { before: text, members: {}, fault: parsed.fault };
  if (!isObject(parsed.value) || !isDecoration(text.slice(parsed.end))) return { before: text, members: {} };
  return { before: text.slice(0, start).trim(), members: parsed.value };
}

function splitPairs(text: string, root: Field): { pairs: { path: string[]; value: Json }[]; others: string[] } {
  const pairs: { path: string[]; value: Json }[] = [];
  const others: string[] = [];
  for (const word of shellWords(text)) {
    const [, name = "", value = ""] = /^([^\s=]+)=(.*)$/s.exec(word) ?? [];
    const found = name === "" ? undefined : fieldNamed(name, root);
    if (found) pairs.push({ path: found.path, value: typedValue(value, found.field) });
    else others.push(word);
  }
  return { pairs, others };
}

/** A text with no `=` keeps its apostrophes and backslashes, unless it is all in quotes. */
function shellWords(text: string): string[] {
  const straight = text.replace(/(?<=^|[\s=])“([^“”"]*)”/g, '"$1"');
  if (!/=|^(["']).*\1$/s.test(straight)) return text === "" ? [] : text.split(/\s+/);
  try {
    // In "to=bob, qty=5" the comma is no part of the name.
    return split(/["'\\]/.test(straight) ? straight : straight.replace(/[,;](?=\s+[\w.]+=)/g, ""));
  } catch {
    // A quote is not closed. The space keeps this from being read as a pair.
    return [` ${text}`];
  }
}

/** A name that the contract does not declare is left unread, so that a misspelt one is never sent. */
function fieldNamed(name: string, root: Field): { path: string[]; field: Field } | undefined {
  if (root.members.size === 0) return { path: [name], field: root.at(name) };
  const path: string[] = [];
  let field = root;
  for (const key of root.members.has(name) ? [name] : name.split(".")) {
    const declared = field.members.has(key)
      ? key
      : [...field.members.keys()].find((one) => one.toLowerCase() === key.toLowerCase());
    if (declared === undefined) return undefined;
    path.push(declared);
    field = field.at(declared);
  }
  return { path, field };
}

/** It defines the key and does not assign it, so that `__proto__` is a key like any other. */
function setValue(object: JsonObject, [key = "", ...deeper]: string[], given: Json): void {
  const existing = valueAt(object, [key]);
  const inner = isObject(existing) ? existing : {};
  if (deeper.length > 0) setValue(inner, deeper, given);
  Object.defineProperty(object, key, {
    value: deeper.length > 0 ? inner : given,
    enumerable: true,
    writable: true,
    configurable: true,
  });
}

async function withBareValue(
  { mapping, contract, root }: Service,
  args: JsonObject,
  words: string[],
  { isQuoted, isWholeAnswer }: { isQuoted: boolean; isWholeAnswer: boolean },
): Promise<JsonObject | undefined> {
  const missing = new Map(
    (await contract?.check(args))?.filter((one) => one.missing).map(({ path }) => [path.join("."), path.map(String)]),
  );
  const [path] = missing.values();
  const text = words.join(" ");
  if (!path || missing.size > 1 || /^ |^\w+=|\?$/.test(text)) return undefined;
  const field = path.reduce((parent, key) => parent.at(key), root);
  const value = typedValue(text, field);
  const isFreeText = typeof value === "string" && field.options.length === 0;
  // With no model to ask, a whole answer is the value however many words it has.
  const takesAnyText = isWholeAnswer && mapping.planning === "args";
  const isDoubtful = OBJECTION.test(text) || (!takesAnyText && (words.length > 1 || NOT_A_VALUE.test(text)));
  if (isFreeText && isDoubtful && !isQuoted) return undefined;
  const filled = structuredClone(args);
  setValue(filled, path, value);
  const violations = (await contract?.check(filled)) ?? [];
  return violations.some((one) => path.every((key, at) => String(one.path[at]) === key)) ? undefined : filled;
}
