import { isObject, type Json, type JsonObject } from "../protocol/json.js";
import { CREDENTIAL_NAME, OWN_HEADER, type Place, placeholdersIn, splitUrl } from "../registry/http-endpoint.js";
import { entriesOf, resolve } from "./references.js";

/** One value that an operation takes. */
export interface Input {
  name: string;
  place: Place;
  schema: Json;
  required: boolean;
}

const STYLES = ["simple", "label", "matrix", "form", "spaceDelimited", "pipeDelimited", "deepObject"] as const;

export function styleOf({ style, explode }: JsonObject): Pick<Place, "style" | "explode"> {
  const known = STYLES.find((one) => one === style);
  return { ...(known && { style: known }), ...(typeof explode === "boolean" && { explode }) };
}

/**
 * The inputs of the path, then of the query, then the headers and cookies that are required. `listed` has the path
 * item's parameters before the operation's, which override them.
 */
export function parametersOf(document: JsonObject, listed: Json[], url: string, configuredHeaders: string[]): Input[] {
  const resolved = listed.map((one) => resolve(document, one)).filter(({ name }) => name !== undefined);
  const byPlace = new Map(resolved.map((parameter) => [`${parameter.in} ${parameter.name}`, parameter]));
  const placeholders = new Set(placeholdersIn(url));
  const fixed = new URLSearchParams(splitUrl(url).query);
  const inputsIn = (place: Place["in"], isWanted: (name: string, required: boolean) => boolean): Input[] =>
    [...byPlace.values()]
      .filter((one) => one.in === place && isWanted(String(one.name), one.required === true))
      .map((one) => inputOf(one, place));
  // A credential belongs in the configuration. It must never be asked of a person, or go in a prompt.
  const isHeaderField = (name: string, required: boolean): boolean =>
    required &&
    ![OWN_HEADER, CREDENTIAL_NAME, /^(accept|content-type)$/i].some((pattern) => pattern.test(name)) &&
    !configuredHeaders.some((header) => header.toLowerCase() === name.toLowerCase());
  return [
    ...[...placeholders].map((name) => {
      const declared = byPlace.get(`path ${name}`) ?? { name, schema: { type: "string" } };
      return { ...inputOf(declared, "path"), required: true };
    }),
    ...inputsIn("query", (name) => !fixed.has(name)),
    ...inputsIn("header", isHeaderField),
    ...inputsIn("cookie", isHeaderField),
  ];
}

function inputOf(parameter: JsonObject, place: Place["in"]): Input {
  const [mediaType = "", media] = entriesOf(parameter.content)[0] ?? [];
  const schema = (isObject(media) ? media.schema : parameter.schema) ?? {};
  const { description } = parameter;
  return {
    name: String(parameter.name),
    place: { in: place, ...(/json/i.test(mediaType) ? { style: "json" } : styleOf(parameter)) },
    // A parameter often shares the schema of a resource's read-only id.
    schema: isObject(schema) ? { ...schema, ...(description && { description }), readOnly: false } : schema,
    required: parameter.required === true,
  };
}
