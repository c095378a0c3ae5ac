import { isObject, type Json } from "../../protocol/json.js";
import type { Place } from "../../registry/http-endpoint.js";

export type Pair = [name: string, text: string];
/** Escapes a name or a value, so that it cannot be taken for a separator. */
type Escape = (text: string) => string;

const SEPARATORS: Record<string, string> = { spaceDelimited: " ", pipeDelimited: "|" };

export function textOf(value: Json): string {
  return typeof value === "string" ? value : JSON.stringify(value);
}

/** A value as the escaped pairs of a query or a form, in one of OpenAPI's styles. A `null` is left out. */
export function formPairs(name: string, value: Json, place: Place, escaped: Escape): Pair[] {
  const { style = "form", explode = style === "form" } = place;
  const pair = (key: string, one: Json): Pair[] => (one === null ? [] : [[escaped(key), escaped(textOf(one))]]);
  if (style === "json") return pair(name, JSON.stringify(value));
  if (!(value instanceof Object)) return pair(name, value);
  const members = Object.entries(value);
  if (style === "deepObject") return members.flatMap(([key, one]) => formPairs(`${name}[${key}]`, one, place, escaped));
  if (explode) return members.flatMap(([key, one]) => pair(isObject(value) ? key : name, one));
  const separator = style in SEPARATORS ? escaped(SEPARATORS[style] ?? "") : ",";
  return members.length === 0 ? [] : [[escaped(name), partsOf(value, false, escaped).join(separator)]];
}

/** A value as the escaped text of a path segment or a header. */
export function inlineText(name: string, value: Json, { style, explode = false }: Place, escaped: Escape): string {
  if (style === "json") return escaped(JSON.stringify(value));
  const parts = partsOf(value, explode, escaped);
  if (style === "label") return `.${parts.join(explode ? "." : ",")}`;
  if (style !== "matrix") return parts.join(",");
  const prefix = explode && isObject(value) ? ";" : `;${escaped(name)}=`;
  return prefix + parts.join(explode ? prefix : ",");
}

function partsOf(value: Json, explode: boolean, escaped: Escape): string[] {
  if (!isObject(value)) return [value].flat().map((one) => escaped(textOf(one)));
  const pairs = Object.entries(value).map(([key, one]) => [escaped(key), escaped(textOf(one))]);
  return explode ? pairs.map((pair) => pair.join("=")) : pairs.flat();
}
