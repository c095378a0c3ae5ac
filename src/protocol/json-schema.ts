import { isObject, type Json, type JsonObject } from "./json.js";

const HOLD_SCHEMAS = new Set([
  ...["items", "prefixItems", "additionalItems", "unevaluatedItems", "contains"],
  ...["additionalProperties", "unevaluatedProperties", "propertyNames"],
  ...["allOf", "anyOf", "oneOf", "not", "if", "then", "else"],
]);
const HOLD_NAMED_SCHEMAS = new Set([
  ...["properties", "patternProperties", "dependentSchemas", "dependencies", "$defs", "definitions"],
]);

/** Rebuilds a JSON Schema from the leaves up. Only schemas are changed, not a `default` or a name that looks like one. */
export function mapSchema(schema: JsonObject, change: (schema: JsonObject) => JsonObject): JsonObject {
  const visit = (value: Json): Json => {
    if (Array.isArray(value)) return value.map(visit);
    return isObject(value) ? mapSchema(value, change) : value;
  };
  return change(
    mapValues(schema, (value, keyword) => {
      // Where OpenAPI keeps what JSON Schema has under `$defs`.
      if (keyword === "components" && isObject(value) && isObject(value.schemas))
        return { ...value, schemas: mapValues(value.schemas, visit) };
      if (HOLD_NAMED_SCHEMAS.has(keyword) && isObject(value)) return mapValues(value, visit);
      return HOLD_SCHEMAS.has(keyword) ? visit(value) : value;
    }),
  );
}

/** The schema of an object that has all of these members and no others. */
export function closedObject(properties: JsonObject): JsonObject {
  return { type: "object", properties, required: Object.keys(properties), additionalProperties: false };
}

function mapValues(object: JsonObject, change: (value: Json, key: string) => Json): JsonObject {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));
}
