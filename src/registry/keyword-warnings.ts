import { fullFormats } from "ajv-formats/dist/formats.js";
import { foldKey, nearest } from "../document/key-spelling.js";
import type { JsonObject } from "../protocol/json.js";
import { mapSchema } from "../protocol/json-schema.js";

const words = (text: string): string[] => text.split(" ");

const BY_TYPE: Record<string, string[]> = {
  string: words("minLength maxLength pattern"),
  number: words("minimum maximum exclusiveMinimum exclusiveMaximum multipleOf"),
  array: words(
    "items prefixItems additionalItems unevaluatedItems contains minContains maxContains minItems maxItems uniqueItems",
  ),
  object: words(
    "properties patternProperties additionalProperties unevaluatedProperties propertyNames required " +
      "minProperties maxProperties dependentRequired dependentSchemas dependencies",
  ),
};
const KEYWORDS = [
  ...Object.values(BY_TYPE).flat(),
  ...words("type enum const format allOf anyOf oneOf not if then else title description default examples"),
];
/** These are not meant to limit anything. */
const ANNOTATION =
  /^(x-|\$|content|definitions$|components$|example$|deprecated$|readOnly$|writeOnly$|discriminator$|xml$|externalDocs$)/;
/** As Pydantic and other libraries name them. */
const OTHER_NAMES = new Map(
  Object.entries({
    ge: "minimum",
    min: "minimum",
    gt: "exclusiveMinimum",
    le: "maximum",
    max: "maximum",
    lt: "exclusiveMaximum",
    regex: "pattern",
    choices: "enum",
  }),
);

/** Finds keywords that look like limits and limit nothing, since JSON Schema ignores what it does not know. */
export function keywordWarnings(schema: JsonObject): string[] {
  const warnings = new Set<string>();
  mapSchema(schema, (part) => {
    for (const keyword of Object.keys(part)) {
      const problem = problemOf(keyword, part);
      if (problem) warnings.add(problem);
    }
    return part;
  });
  return [...warnings];
}

function problemOf(keyword: string, { type, format }: JsonObject): string | undefined {
  if (ANNOTATION.test(keyword)) return undefined;
  if (!KEYWORDS.includes(keyword)) {
    const meant = OTHER_NAMES.get(keyword) ?? nearest(keyword, KEYWORDS);
    const remedy = meant ? `Write "${meant}", if that is meant.` : 'If it is a note, start its name with "x-".';
    return `${JSON.stringify(keyword)} is no keyword of JSON Schema, so it limits nothing. ${remedy}`;
  }
  const [wanted] = Object.entries(BY_TYPE).find(([, keywords]) => keywords.includes(keyword)) ?? [];
  const types = [type ?? []].flat().map((name) => (name === "integer" ? "number" : String(name)));
  if (wanted && types.length > 0 && !types.includes(wanted)) {
    const fitting = nearest(keyword, BY_TYPE[types[0] ?? ""] ?? []);
    return `"${keyword}" is for the type ${wanted}, so it limits nothing on ${types.join(" or ")}. ${fitting ? `Write "${fitting}".` : "Remove it."}`;
  }
  if (keyword !== "format") return undefined;
  const known = Object.keys(fullFormats).find((name) => foldKey(name) === foldKey(String(format)));
  return known && known !== format
    ? `the format "${format}" is unknown, so it limits nothing. Write "${known}".`
    : undefined;
}
