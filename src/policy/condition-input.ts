import { isObject, type Json, type JsonObject } from "../protocol/json.js";
import { membersOf } from "../protocol/json-path.js";
import { withBigInts } from "../protocol/json-text.js";
import type { Field } from "../registry/field.js";
import { caseClashes, foldCase } from "./case-clashes.js";
import type { Condition, Variables } from "./condition.js";
import type { PolicyRequest } from "./matcher.js";

/** One request, as conditions read it. */
export class ConditionInput {
  readonly #written: Variables;
  readonly #parsed: Variables | undefined;
  readonly #clashes: Map<string, string>;

  /** `root` is the request's contract, and `parsed` the payload after that contract's defaults and transforms. */
  constructor(request: PolicyRequest, root: Field | undefined, parsed: JsonObject | undefined) {
    this.#written = variablesOf(request, request.payload);
    this.#parsed = parsed && variablesOf(request, parsed);
    this.#clashes = caseClashes(request.payload, root);
  }

  /** @throws if the condition cannot be evaluated, or reads a field that a service could take from another key. */
  satisfies(condition: Condition): boolean {
    const unclear = this.#clashes.size > 0 && condition.names.find((name) => this.#clashes.has(foldCase(name)));
    if (unclear) throw new TypeError(`the payload has a key that differs only in case from ${unclear}`);
    if (!this.#parsed) return condition.holds(this.#written);
    try {
      return condition.holds(this.#parsed);
    } catch {
      // Parsing may have changed a field's type or name, and the rule may be written for the payload as it is sent.
      return condition.holds(this.#written);
    }
  }
}

function variablesOf(
  { command, actor = "", inferred = [], long_integers }: PolicyRequest,
  payload: JsonObject,
): Variables {
  const exact = withBigInts(payload, long_integers);
  // The library knows an object's type by its `constructor`, so a payload with such a key is given to it as maps.
  return { payload: hasBuiltInKey(payload) ? asMaps(exact) : exact, command, actor, inferred };
}

function hasBuiltInKey(value: Json): boolean {
  return (
    typeof value === "object" &&
    membersOf(value).some(([key, member]) => key in Object.prototype || hasBuiltInKey(member))
  );
}

function asMaps(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(asMaps);
  return isObject(value) ? new Map(Object.entries(value).map(([key, member]) => [key, asMaps(member)])) : value;
}
