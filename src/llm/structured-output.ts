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
    const part = withLoneReference(oneOf ? { ...given, anyOf: oneOf } : given);
    const kept = Object.fromEntries(Object.entries(part).filter(([keyword]) => ENFORCED.includes(keyword)));
    fits &&= ["type", "enum", "const", "anyOf", "$ref"].some((keyword) => keyword in kept);
    fits &&= !WIDENING.some((keyword) => keyword in part) && !Array.isArray(kept.items);
    // Anthropic allows no `type` beside `anyOf`.
    if (kept.anyOf && ![kept.type].flat().includes("object")) delete kept.type;
    fits &&= !(oneOf && given.anyOf) && !([kept.type].flat().includes("array") && !kept.items);
    if (![kept.type].flat().includes("object")) return kept;
    fits &&= isObject(kept.properties) && !given.additionalProperties && !kept.anyOf && !kept.$ref;
    const required: Json[] = Array.isArray(kept.required) ? kept.required : [];
    const names = Object.keys(kept.properties ?? {});
    // An object with no declared members is free-form, unless it says that it is empty.
    fits &&=
      (names.length > 0 || given.additionalProperties === false) &&
      required.every((name) => names.includes(String(name)));
    hasOptional ||= names.some((name) => !required.includes(name));
    return { ...kept, required, additionalProperties: false };
  });
  return fits ? { schema: narrowed, hasOptional } : undefined;
}

/** Strict mode allows nothing beside a `$ref`, and no `allOf`, in which Pydantic 1 and OpenAPI wrap a single schema. */
function withLoneReference(part: JsonObject): JsonObject {
  if (part.properties || part.$defs) return part;
  const [only, ...others] = Array.isArray(part.allOf) ? part.allOf : [];
  if (isObject(only) && others.length === 0 && !part.$ref) return only;
  return part.$ref && !part.allOf ? { $ref: part.$ref } : part;
}
