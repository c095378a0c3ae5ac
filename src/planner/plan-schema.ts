import { isObject, type JsonObject } from "../protocol/json.js";
import { pointerPath, valueAt } from "../protocol/json-path.js";
import { closedObject, mapSchema } from "../protocol/json-schema.js";
import { expectsResponse } from "../registry/mapping.js";
import type { Scope } from "./check-plan.js";
import type { Service } from "./service.js";

const TEXT = { type: "string" };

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
      payload: contract ? embed(contract.jsonSchema, `contract${index + 1}`, $defs) : { type: "object" },
      await_response: expectsResponse(mapping) ? { type: "boolean" } : { type: "boolean", const: false },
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

/** The JSON Schema of a routing answer. It can hold a payload for each of the `described` services. */
export function routeSchema(names: string[], described: Service[]): JsonObject {
  const $defs: JsonObject = {};
  const payloads = described.map(
    ({ contract }, index): JsonObject =>
      contract ? embed(contract.jsonSchema, `contract${index + 1}`, $defs) : { type: "object" },
  );
  const answer = closedObject({
    command: { anyOf: [{ ...TEXT, enum: names }, { type: "null" }] },
    confidence: { type: "number", minimum: 0, maximum: 1 },
    ...(payloads.length > 0 && { payload: { anyOf: [...payloads, { type: "null" }] } }),
  });
  return { ...answer, ...(Object.keys($defs).length > 0 && { $defs }) };
}

/** Inside our schema a contract's `#` would mean ours, so what it refers to moves to our `$defs`. */
function embed(contract: JsonObject, name: string, $defs: JsonObject): JsonObject {
  const names = new Map<string, string>();
  let byPointerOnly = true;
  mapSchema({ ...contract, $id: null }, (part) => {
    const { $ref, $id, $dynamicRef } = part;
    if (typeof $ref === "string" && /^#(\/|$)/.test($ref)) names.set($ref, names.get($ref) ?? `${name}_${names.size}`);
    else if ($ref || $id || $dynamicRef) byPointerOnly = false;
    return part;
  });
  // With an `$id` it stays a document of its own, which is correct but which few providers follow.
  if (!byPointerOnly) return { $id: `urn:gateway:${name}`, ...contract };

  const moved = (schema: JsonObject): JsonObject =>
    mapSchema(schema, ({ $defs: _defs, definitions: _definitions, $id: _id, ...part }) =>
      typeof part.$ref === "string" ? { ...part, $ref: `#/$defs/${names.get(part.$ref)}` } : part,
    );
  for (const [ref, key] of names) {
    const target = valueAt(contract, pointerPath(decodeURIComponent(ref))) ?? {};
    $defs[key] = isObject(target) ? moved(target) : target;
  }
  return moved(contract);
}
