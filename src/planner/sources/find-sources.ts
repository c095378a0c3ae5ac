import { isDeepStrictEqual } from "node:util";
import { isObject, type Json, type JsonObject, parseJson, quoteInexactNumbers } from "../../protocol/json.js";
import { leavesOf, membersOf, type Path } from "../../protocol/json-path.js";
import type { Sources, ValueSource } from "../../protocol/sources.js";
import { formatPath } from "../../protocol/validation.js";
import type { Field } from "../../registry/field.js";
import { isInTexts, TypedText } from "./typed-text.js";
import { addWithMembers, unusedNumbers } from "./unused.js";

/** An example in a mapping's instructions, up to the end of its sentence. */
const EXAMPLE = /\b(?:e\.g\.|for (?:example|instance)|such as|examples?:|like\b).*?(?:[.;)](?=\s|$)|$)/gim;
const DESCRIBED_DEFAULT = /\bdefaults?(?: value)?(?: is| to|:) (?:['"]([^'"]+)['"]|(\S+?)[.,;)]?(?:\s|$))/;

/** Everything that a value may rightly come from. */
export interface Evidence {
  /** What the person sent for this command. `at` is when. */
  turns: { text: string; args?: JsonObject; at: number }[];
  timeZone: string;
  actor?: string;
  instructions?: string;
  /** The run's responses so far, as JSON text. */
  responses: string[];
}

/** Finds where each value of a payload came from. The time is linear in the evidence and the payload. */
export function findSources(payload: JsonObject, contract: Field, evidence: Evidence): Sources {
  return new SourceFinder(evidence).find(payload, contract);
}

class SourceFinder {
  readonly #evidence: Evidence;
  readonly #words: TypedText[];
  readonly #args: Set<string>;
  readonly #argWords: TypedText;
  readonly #argNumbers: number[];
  readonly #values: Sources["values"] = [];
  readonly #emptyFields = new Set<Field>();
  #instructions: TypedText | undefined;
  #responses: Set<string> | undefined;

  constructor(evidence: Evidence) {
    const { turns, timeZone } = evidence;
    const args = turns.flatMap((turn) => leavesOf(turn.args ?? {}));
    const texts = args.flatMap(({ value }) => (typeof value === "string" ? value : []));
    this.#evidence = evidence;
    this.#words = turns.map(({ text, at }) => new TypedText(text, at, timeZone));
    this.#args = new Set(args.map(wholeValueKey));
    this.#argWords = this.#read(texts.join("; "));
    this.#argNumbers = args.flatMap(({ value }) => (typeof value === "number" ? value : []));
  }

  find(payload: JsonObject, contract: Field): Sources {
    this.#visitMembers(payload, contract, [], undefined);
    const sent = new Set(leavesOf(payload).map(({ value }) => String(value)));
    const typed = [
      ...this.#words.flatMap((text) => text.unmatchedNumbers()),
      ...this.#argNumbers.map((value) => ({ value })),
    ];
    const leftOver = typed.filter(({ value }) => !sent.has(String(value)));
    return { values: this.#values, unused: unusedNumbers(leftOver, [...this.#emptyFields]) };
  }

  #visitMembers(parent: Json, field: Field, path: Path, inherited: ValueSource | undefined): void {
    for (const [name, member] of isObject(parent) ? field.members : []) {
      if (!Object.hasOwn(Object(parent), name)) addWithMembers(member, this.#emptyFields);
    }
    // In a map such as {"alice": 5}, the keys are values too.
    const isMap = field.all("additionalProperties").some(isObject) && field.members.size === 0;
    for (const [key, value] of membersOf(parent)) {
      const isMadeUp = !inherited && isMap && this.#sourceOf(key, field, path) === undefined;
      this.#visit(value, field.at(key), [...path, key], isMadeUp ? "inferred" : inherited);
    }
  }

  #visit(value: Json, field: Field, path: Path, inherited: ValueSource | undefined): void {
    const fallback = inherited ?? (isPreset(value, field) ? "contract" : undefined);
    if (membersOf(value).length > 0) {
      this.#visitMembers(value, field, path, fallback);
      return;
    }
    const source =
      (inherited === "inferred" ? undefined : this.#sourceOf(value, field, path)) ?? fallback ?? "inferred";
    this.#values.push([formatPath(path), source]);
    // A default in place of a typed number loses it just as leaving the field out does.
    if (source === "contract" || value === null) addWithMembers(field, this.#emptyFields);
  }

  #sourceOf(value: Json, declared: Field, path: Path): ValueSource | undefined {
    const { actor, instructions, responses, timeZone } = this.#evidence;
    const key = wholeValueKey({ value, path });
    const field = declared.name === "" ? declared.named(nameAt(path)) : declared;
    if (isInTexts(this.#words, value, field, timeZone)) return "words";
    if (this.#args.has(key) || isInTexts([this.#argWords], value, field, timeZone)) return "args";
    if (typeof value === "string" && value.toLowerCase() === actor?.toLowerCase()) return "actor";
    this.#responses ??= new Set(
      responses.flatMap((json) => leavesOf([parseJson(quoteInexactNumbers(json)) ?? null]).map(wholeValueKey)),
    );
    if (this.#responses.has(key)) return "response";
    if (!instructions) return undefined;
    this.#instructions ??= this.#read(instructions.replace(EXAMPLE, ";"));
    return isInTexts([this.#instructions], value, field, timeZone) ? "instructions" : undefined;
  }

  #read(text: string): TypedText {
    return new TypedText(text, this.#evidence.turns.at(-1)?.at ?? 0, this.#evidence.timeZone);
  }
}

/** Contracts often write a default as text, such as `"1"` for an integer, or only in the description. */
function isPreset(value: Json, field: Field): boolean {
  if (value instanceof Object) return field.presets.some((preset) => isDeepStrictEqual(preset, value));
  const described = DESCRIBED_DEFAULT.exec(field.about)?.slice(1).find(Boolean);
  const presets = field.presets.length > 0 ? field.presets : [described];
  return presets.some(
    (preset) =>
      preset !== undefined &&
      !(preset instanceof Object) &&
      String(preset).toLowerCase() === String(value).toLowerCase(),
  );
}

function nameAt(path: Path): string {
  return String(path.findLast((key) => typeof key === "string") ?? "");
}

/** A flag or an empty value means nothing without its name: `"ok": true` does not give `"force": true`. */
function wholeValueKey({ value, path }: { value: Json; path: Path }): string {
  const standsAlone = typeof value === "number" || (typeof value === "string" && value !== "");
  return standsAlone ? `=${value}` : JSON.stringify([nameAt(path), value]);
}
