import { isDeepStrictEqual } from "node:util";
import { fullFormats } from "ajv-formats/dist/formats.js";
import { foldKey, nearest } from "../document/key-spelling.js";
import type { Json, JsonObject } from "../protocol/json.js";
import { membersOf, type Path } from "../protocol/json-path.js";
import { mapSchema } from "../protocol/json-schema.js";
import { Field } from "./field.js";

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

/** For a contract that was read from a file: the file and line of a path in it. */
export const schemaOrigins = new WeakMap<object, (path: Path) => string>();

/**
 * Finds keywords that look like limits and limit nothing, since JSON Schema ignores what it does not know.
 * `given` is the schema before it was standardized.
 */
export function keywordWarnings(schema: JsonObject, given: JsonObject): string[] {
  const warnings = new Set<string>();
  const placeOf = schemaOrigins.get(given);
  mapSchema(schema, (part) => {
    for (const keyword of Object.keys(part)) {
      const problem = problemOf(keyword, part);
      const path = problem && placeOf && pathOf(keyword, part[keyword], given);
      if (problem) warnings.add(path ? `${problem} (${placeOf(path)})` : problem);
    }
    return part;
  });
  return [...warnings, ...forbiddenRequirements(Field.root(schema))];
}

function pathOf(keyword: string, value: Json | undefined, within: Json): Path | undefined {
  for (const [key, member] of membersOf(within)) {
    const inner = key === keyword && isDeepStrictEqual(member, value) ? [] : pathOf(keyword, value, member);
    if (inner) return [key, ...inner];
  }
  return undefined;
}

/** Names that are required, though only the declared properties are allowed. */
function forbiddenRequirements(field: Field, depth = 0): string[] {
  const isClosed = field.all("additionalProperties").includes(false) && !field.takesAnyMember;
  const declared = [...field.members.keys()];
  const forbidden = isClosed
    ? field
        .all("required")
        .flat()
        .map(String)
        .filter((name) => !declared.includes(name))
    : [];
  const remedy = `Add it there, or require one of: ${declared.join(", ")}.`;
  return [
    ...forbidden.map(
      (name) => `"${name}" is required but is not under properties, so nothing can satisfy it. ${remedy}`,
    ),
    ...(depth < 3 ? [...field.members.values()].flatMap((member) => forbiddenRequirements(member, depth + 1)) : []),
  ];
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
