import { isObject, type JsonObject } from "../protocol/json.js";
import { pointerPath, valueAt } from "../protocol/json-path.js";
import { closedObject, mapSchema } from "../protocol/json-schema.js";
import { expectsResponse } from "../registry/mapping.js";
import type { Scope } from "./check-plan.js";

const TEXT = { type: "string" };
/** Some servers' grammars take an object with no more said for an empty one. */
const FREE_FORM = { type: "object", additionalProperties: true };

function constant(value: string): JsonObject {
  return { ...TEXT, const: value };
}

/** The JSON Schema of every answer that the scope allows, with each contract in its place. */
export function planSchema({ services, mayFinish }: Scope): JsonObject {
  const $defs: JsonObject = {};
  const requests = services.map(({ mapping, contract }, index) =>
    closedObject({
      action: constant("send_request"),
      subject: constant(mapping.requestSubject),
      payload: embed(contract?.jsonSchema ?? {}, `contract${index + 1}`, $defs),
      await_response: {
        type: "boolean",
        ...((mapping.awaitResponse || !expectsResponse(mapping)) && { const: expectsResponse(mapping) }),
      },
    }),
  );
  const anyOf = [
    ...requests,
    closedObject({ action: constant("ask_user"), missing: { type: "array", items: TEXT }, question: TEXT }),
    closedObject({ action: constant("decline"), reason: TEXT }),
    ...(mayFinish ? [closedObject({ action: constant("final_reply"), result: {} })] : []),
  ];
  return { type: "object", anyOf, ...(Object.keys($defs).length > 0 && { $defs }) };
}

/** The JSON Schema of a routing answer. It can hold a payload for each of these contracts. */
export function routeSchema(names: string[], contracts: JsonObject[]): JsonObject {
  const $defs: JsonObject = {};
  const payloads = contracts.map((contract, index) => embed(contract, `contract${index + 1}`, $defs));
  const answer = closedObject({
    command: { anyOf: [{ ...TEXT, enum: names }, { type: "null" }] },
    confidence: { type: "number", minimum: 0, maximum: 1 },
    ...(payloads.length > 0 && { payload: { anyOf: [...payloads, { type: "null" }] } }),
  });
  return { ...answer, ...(Object.keys($defs).length > 0 && { $defs }) };
}

/** Inside our schema a contract's `#` would mean ours, so what it refers to moves to our `$defs`. */
function embed(contract: JsonObject, name: string, $defs: JsonObject): JsonObject {
  if (Object.keys(contract).length === 0) return FREE_FORM;
  let byPointerOnly = true;
  mapSchema({ ...contract, $id: null }, (part) => {
    const { $ref, $id, $dynamicRef } = part;
    if ($id || $dynamicRef || ($ref && !/^#(\/|$)/.test(String($ref)))) byPointerOnly = false;
    return part;
  });
  // With an `$id` it stays a document of its own, which is correct but which few providers follow.
  if (!byPointerOnly) return { $id: `urn:gateway:${name}`, ...contract };

  const names = new Map<string, string>();
  const moved = ({
    $defs: _defs,
    definitions: _definitions,
    components: _components,
    $id: _id,
    ...schema
  }: JsonObject): JsonObject =>
    mapSchema(schema, ({ $defs: _inner, definitions: _innerDefinitions, ...part }) => {
      if (typeof part.$ref !== "string") return part;
      if (!names.has(part.$ref)) names.set(part.$ref, `${name}_${names.size}`);
      return { ...part, $ref: `#/$defs/${names.get(part.$ref)}` };
    });
  const embedded = moved(contract);
  // Moving a target can add more names, and the loop reaches those too.
  for (const [ref, key] of names) {
    const target = valueAt(contract, pointerPath(decodeURIComponent(ref))) ?? {};
    $defs[key] = isObject(target) ? moved(target) : target;
  }
  return embedded;
}
