import { isObject, type Json, type JsonObject } from "../protocol/json.js";
import { pointerPath, valueAt } from "../protocol/json-path.js";

/** Why one operation cannot be offered. */
export class UnusableOperation extends Error {}

/** @throws UnusableOperation if the reference is to another file or a URL, which is never read, or leads nowhere. */
export function targetOf(document: JsonObject, reference: string): Json {
  if (!reference.startsWith("#")) throw new UnusableOperation(`${reference} is outside the document, and is not read`);
  const decoded = reference.replace(/(%[\da-f]{2})+/gi, (escapes) =>
    Buffer.from(escapes.replaceAll("%", ""), "hex").toString(),
  );
  const target = valueAt(document, pointerPath(decoded));
  if (target === undefined) throw new UnusableOperation(`${reference} leads to nothing in the document`);
  return target;
}

/** The object, or what its chain of `$ref`s leads to. Anything else counts as empty. */
export function resolve(document: JsonObject, given: Json | undefined): JsonObject {
  const seen = new Set<string>();
  let value = isObject(given) ? given : {};
  while (typeof value.$ref === "string") {
    const { $ref, ...beside } = value;
    if (seen.has($ref)) throw new UnusableOperation(`${$ref} refers only to itself`);
    seen.add($ref);
    const target = targetOf(document, $ref);
    value = { ...(isObject(target) ? target : {}), ...beside };
  }
  return value;
}

export function listOf(value: Json | undefined): Json[] {
  return Array.isArray(value) ? value : [];
}

export function entriesOf(value: Json | undefined): [string, Json][] {
  return isObject(value) ? Object.entries(value) : [];
}
