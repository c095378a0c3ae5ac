import { split } from "shlex";
import type { CommandInput } from "../protocol/command.js";
import { TerminalError } from "../protocol/failure.js";
import { isObject, type Json, type JsonObject } from "../protocol/json.js";
import { valueAt } from "../protocol/json-path.js";
import type { Field } from "../registry/field.js";
import type { CommandRegistry } from "../registry/registry.js";
import { byName, withoutMention } from "./by-name.js";
import type { Service } from "./service.js";
import { typedValue } from "./typed-value.js";

/** Any text fits a text field, but a model can do better with these than to send them. */
const NOT_A_VALUE = /^(please|now|again|it|that|this|same|yes|no|none|nothing|whatever|any|thanks)$/i;

/** A command's arguments, with the values that were typed as words. */
export interface TypedArgs {
  args: JsonObject;
  /** Whether any value came from the words. */
  hasTyped: boolean;
  /** The words that are neither the command's name nor a value, for each turn of the command. */
  unread: string[];
}

/**
 * Reads `name=value` words and, in a conversation, a bare value for the one field that is missing. It goes through all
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
    const { pairs, others } = splitPairs(rest, service.root);
    typed.args = { ...typed.args, ...args };
    const given = new Set(Object.keys(args));
    for (const { path, value } of pairs) {
      const name = path.join(".");
      if (given.has(name)) throw new TerminalError("invalid_command", `${name} is given twice.`);
      given.add(name);
      typed.args = withValue(typed.args, path, value);
    }
    const isFollowing = typed.unread.length > 0;
    const mayBeValue = input.turn && others.length > 0 && (isFollowing || !isAnswer);
    const filled = mayBeValue && (await withBareValue(service, typed.args, others, isFollowing && pairs.length === 0));
    typed.args = filled || typed.args;
    typed.hasTyped ||= pairs.length > 0 || Boolean(filled);
    typed.unread.push(filled ? "" : others.join(" "));
  }
  return typed;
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
    return split(straight);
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

function withValue(object: JsonObject, [key = "", ...deeper]: string[], value: Json): JsonObject {
  const inner = valueAt(object, [key]);
  return { ...object, [key]: deeper.length > 0 ? withValue(isObject(inner) ? inner : {}, deeper, value) : value };
}

async function withBareValue(
  { mapping, contract, root }: Service,
  args: JsonObject,
  words: string[],
  isWholeAnswer: boolean,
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
  // With no model to ask, a whole answer is the value whatever it says.
  const takesAnyText = isWholeAnswer && mapping.planning === "args";
  if (isFreeText && !takesAnyText && (words.length > 1 || NOT_A_VALUE.test(text))) return undefined;
  const filled = withValue(args, path, value);
  const violations = (await contract?.check(filled)) ?? [];
  return violations.some((one) => path.every((key, at) => String(one.path[at]) === key)) ? undefined : filled;
}
