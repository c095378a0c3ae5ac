import { isObject, type Json, type JsonObject } from "../protocol/json.js";
import { valueAt } from "../protocol/json-path.js";
import type { Place } from "../registry/http-endpoint.js";
import { type Input, styleOf } from "./parameters.js";
import { entriesOf, listOf, resolve } from "./references.js";

export interface RequestBody {
  contentType: string;
  inputs: Input[];
  /** The schema of members that the document does not name, if it allows them in so many words. */
  others?: Json;
  /** Lists of members, one of which has to be given whole. */
  alternatives?: string[][];
  /** The body may be left out, so its required members are needed only beside another member. */
  isOptional?: boolean;
}

/** What an object's schema says about its members, through all its branches. */
interface Members {
  schemas: Map<string, Json>;
  required: string[];
  alternatives?: string[][];
  others?: Json;
}

const PREFERRED = [
  /^application\/json\b/i,
  /merge-patch\+json/i,
  /json|\*/i,
  /x-www-form-urlencoded/i,
  /^multipart\/form/i,
];
const MAX_NESTING = 8;

/** An object's members become fields. Any other body is one field, `body`. */
export function requestBodyOf(document: JsonObject, given: Json | undefined): RequestBody | undefined {
  const { content, required, description = "" } = resolve(document, given);
  const offered = entriesOf(content);
  const known = PREFERRED.flatMap((pattern) => offered.filter(([name]) => pattern.test(name)))[0];
  const [name, media] = known ?? offered[0] ?? [];
  if (name === undefined) return undefined;
  const { schema = {}, encoding } = resolve(document, media);
  const isText = !known || (name.includes("*") && resolve(document, schema).type === "string");
  const anyType = isText ? "application/octet-stream" : "application/json";
  const contentType = name.includes("*") ? anyType : name;
  const { schemas, required: needed, alternatives, others } = membersOf(document, schema, 0);
  if (isText || (schemas.size === 0 && (/json/i.test(contentType) || others))) {
    const whole = isText ? { type: "string", description: `The body, as ${name}. ${description}` } : schema;
    return {
      contentType,
      inputs: [{ name: "body", place: { in: "body" }, schema: whole, required: required === true }],
    };
  }
  const inputs = [...schemas]
    .filter(([, member]) => resolve(document, member).readOnly !== true)
    .map(([member, inner]) => ({
      name: member,
      place: /json/i.test(contentType)
        ? { in: "member" as const }
        : formPlace(document, inner, valueAt(encoding, [member])),
      schema: inner,
      required: needed.includes(member),
    }));
  return { contentType, inputs, others, alternatives, isOptional: required === false };
}

function membersOf(document: JsonObject, given: Json, depth: number): Members {
  const schema = depth > MAX_NESTING ? {} : resolve(document, given);
  const inner = (list: Json | undefined): Members[] => listOf(list).map((one) => membersOf(document, one, depth + 1));
  const parts = inner(schema.allOf);
  const branches = inner(schema.anyOf ?? schema.oneOf).filter((one) => one.schemas.size + one.required.length > 0);
  const schemas = new Map(entriesOf(schema.properties));
  for (const [name, member] of parts.flatMap((part) => [...part.schemas]))
    schemas.set(name, schemas.has(name) ? { allOf: [schemas.get(name) ?? {}, member] } : member);
  for (const name of new Set(branches.flatMap((branch) => [...branch.schemas.keys()]))) {
    const forms = branches.flatMap((branch) => branch.schemas.get(name) ?? []);
    const distinct = [...new Map(forms.map((form) => [JSON.stringify(form), form])).values()];
    if (!schemas.has(name)) schemas.set(name, distinct.length > 1 ? { anyOf: distinct } : (distinct[0] ?? {}));
  }
  const shared = branches[0]?.required.filter((name) => branches.every((one) => one.required.includes(name))) ?? [];
  const required = [...listOf(schema.required).map(String), ...parts.flatMap((part) => part.required), ...shared];
  if (depth === 0 && schemas.size > 0) for (const name of required) if (!schemas.has(name)) schemas.set(name, {});
  const differences = branches.map((branch) => branch.required.filter((name) => !shared.includes(name)));
  const isChoice = differences.length > 1 && differences.every((names) => names.length > 0);
  const { additionalProperties: extra } = schema;
  const others = extra === true || isObject(extra) ? extra : parts.find((part) => part.others)?.others;
  return { schemas, required, others, alternatives: isChoice ? differences : undefined };
}

/** In a form, OpenAPI writes an object as JSON unless the document names a style. */
function formPlace(document: JsonObject, given: Json, encoding: Json | undefined): Place {
  const written = isObject(encoding) ? encoding : {};
  const { type, properties, format, contentMediaType, items } = resolve(document, given);
  if (written.style !== undefined || written.explode !== undefined) return { in: "member", ...styleOf(written) };
  if (contentMediaType || [format, resolve(document, items).format].includes("binary"))
    return { in: "member", style: "file", explode: true };
  const isJson = /json/i.test(String(written.contentType)) || type === "object" || properties;
  return isJson ? { in: "member", style: "json" } : { in: "member" };
}
