import { isObject, type Json, type JsonObject } from "../protocol/json.js";
import { closedObject, mapSchema } from "../protocol/json-schema.js";

/** What both providers enforce. Other keywords only restrict values further, and the gateway checks those itself. */
const ENFORCED = ["type", "properties", "required", "items", "enum", "const", "anyOf", "$ref", "$defs", "description"];
/** These can allow members that `properties` does not list. */
const WIDENING = ["allOf", "then", "else", "patternProperties", "dependentSchemas", "prefixItems", "$id"];

/** Providers want an object at the root and no union, so a union goes under a key. The gateway unwraps it. */
export function rooted(schema: JsonObject): JsonObject {
  const { anyOf, $defs } = schema;
  return anyOf ? { ...closedObject({ answer: { anyOf } }), ...($defs && { $defs }) } : schema;
}

/** The schema in the subset that providers enforce, or `undefined` if that would rule out answers that are wanted. */
export function enforceable(schema: JsonObject): { schema: JsonObject; hasOptional: boolean } | undefined {
  let fits = true;
  let hasOptional = false;
  const narrowed = mapSchema(rooted(schema), ({ oneOf, ...given }) => {
    const part = oneOf ? { ...given, anyOf: oneOf } : given;
    const kept = Object.fromEntries(Object.entries(part).filter(([keyword]) => ENFORCED.includes(keyword)));
    fits &&= ["type", "enum", "const", "anyOf", "$ref"].some((keyword) => keyword in kept);
    fits &&= !WIDENING.some((keyword) => keyword in part) && !Array.isArray(kept.items);
    if (![kept.type].flat().includes("object")) return kept;
    fits &&= isObject(kept.properties) && !given.additionalProperties && !kept.anyOf && !kept.$ref;
    const required: Json[] = Array.isArray(kept.required) ? kept.required : [];
    hasOptional ||= Object.keys(kept.properties ?? {}).some((name) => !required.includes(name));
    return { ...kept, required, additionalProperties: false };
  });
  return fits ? { schema: narrowed, hasOptional } : undefined;
}
