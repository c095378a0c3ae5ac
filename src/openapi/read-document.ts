import { parse } from "yaml";
import { isObject, type JsonObject, parseJson } from "../protocol/json.js";
import { messageOf } from "../protocol/text.js";

/** Takes a parsed document, or its JSON or YAML text. @throws TypeError if it is not OpenAPI 3. */
export function readDocument(given: unknown): JsonObject {
  const document = typeof given === "string" ? parseText(given.replace(/^\ufeff/, "")) : given;
  if (isObject(document) && /^3(\.|$)/.test(String(document.openapi))) return document;
  const cause =
    isObject(document) && "swagger" in document
      ? "it is Swagger 2.0. Convert it to OpenAPI 3 first, for example with swagger2openapi"
      : 'it must be an OpenAPI 3.0 or 3.1 document, or its text, with "openapi" and "paths"';
  throw new TypeError(`Invalid OpenAPI document: ${cause}.`);
}

function parseText(text: string): unknown {
  try {
    return parseJson(text) ?? parse(text, { merge: true, uniqueKeys: false, maxAliasCount: 10_000, logLevel: "error" });
  } catch (error) {
    throw new TypeError(`Invalid OpenAPI document: ${messageOf(error).split("\n")[0]}`);
  }
}
