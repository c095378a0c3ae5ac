import { isObject, type Json, type JsonObject } from "../protocol/json.js";
import { mapSchema } from "../protocol/json-schema.js";
import { toJavaScriptPattern } from "./patterns.js";

/** The keywords that can refuse `null` whatever `type` says. */
const COMBINING = ["$ref", "allOf", "anyOf", "oneOf", "not", "const"];
const KEPT_BESIDE_REF = /^(\$ref|definitions|\$defs|components|title|description|default|examples?|(x-)?nullable)$/;

/** Rewrites the words of OpenAPI 3.0 and draft-04, and the patterns of Python and Go, as current JSON Schema has them. */
export function standardize(schema: JsonObject, isDraft04: boolean): JsonObject {
  return mapSchema(schema, ({ id, ...given }) => {
    const part = isDraft04 ? fromDraft04(given, id) : given;
    return withNull(withPatterns(withExclusiveBounds(part)));
  });
}

function fromDraft04(part: JsonObject, id: Json | undefined): JsonObject {
  if (typeof part.$ref !== "string") return typeof id === "string" ? { $id: id, ...part } : part;
  return Object.fromEntries(Object.entries(part).filter(([keyword]) => KEPT_BESIDE_REF.test(keyword)));
}

function withExclusiveBounds(part: JsonObject): JsonObject {
  const changed = { ...part };
  for (const [flag, bound] of Object.entries({ exclusiveMinimum: "minimum", exclusiveMaximum: "maximum" })) {
    if (typeof part[flag] !== "boolean") continue;
    delete changed[flag];
    if (!part[flag] || part[bound] === undefined) continue;
    changed[flag] = part[bound];
    delete changed[bound];
  }
  return changed;
}

function withPatterns(part: JsonObject): JsonObject {
  const { pattern, patternProperties: byPattern } = part;
  const renamed = Object.entries(byPattern ?? {}).map(([key, member]) => [toJavaScriptPattern(key), member]);
  return {
    ...part,
    ...(typeof pattern === "string" && { pattern: toJavaScriptPattern(pattern) }),
    ...(isObject(byPattern) && { patternProperties: Object.fromEntries(renamed) }),
  };
}

function withNull({ nullable, "x-nullable": swagger, ...part }: JsonObject): JsonObject {
  if ((nullable ?? swagger) !== true) return part;
  const entries = Object.entries(part);
  const combining = entries.filter(([keyword]) => COMBINING.includes(keyword));
  return {
    ...Object.fromEntries(entries.filter(([keyword]) => !COMBINING.includes(keyword))),
    ...(part.type && { type: [...new Set([part.type, "null"].flat())] }),
    ...(Array.isArray(part.enum) && { enum: [...new Set([...part.enum, null])] }),
    ...(combining.length > 0 && { anyOf: [Object.fromEntries(combining), { type: "null" }] }),
  };
}
