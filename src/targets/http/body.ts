import type { Json } from "../../protocol/json.js";
import { toJsonText } from "../../protocol/json-text.js";
import { uniqueId } from "../../protocol/unique-id.js";
import type { Place } from "../../registry/http-endpoint.js";
import { formPairs } from "./styles.js";

/** A value with its place in a request. */
export interface PlacedValue {
  name: string;
  place: Place;
  value: Json;
  /** The value with its long integers as `bigint`s. */
  exact: unknown;
}

/** `values` are the body's members, or one value that is all of it. */
export function encodeBody(contentType: string, values: PlacedValue[]): { contentType: string; text: string } {
  const whole = values.find(({ place }) => place.in === "body");
  if (/json/i.test(contentType)) {
    const body = whole ? whole.exact : Object.fromEntries(values.map(({ name, exact }) => [name, exact]));
    return { contentType, text: toJsonText(body) ?? "" };
  }
  if (whole && typeof whole.value === "string") return { contentType, text: whole.value };
  if (/^multipart\//i.test(contentType)) return multipart(values);
  const pairs = values.flatMap(({ name, value, place }) => formPairs(name, value, place, encodeURIComponent));
  return { contentType, text: pairs.map((pair) => pair.join("=")).join("&") };
}

function multipart(values: PlacedValue[]): { contentType: string; text: string } {
  // It is random, so no value can hold it.
  const boundary = `boundary-${uniqueId()}`;
  const parts = values.flatMap(({ name, value, place }) =>
    formPairs(name, value, place, (text) => text).map(([key, text]) => {
      const quoted = key.replace(/["\r\n]/g, encodeURIComponent);
      const file = place.style === "file" ? `; filename="${quoted}"` : "";
      const type = place.style === "json" ? "\r\nContent-Type: application/json" : "";
      return `--${boundary}\r\nContent-Disposition: form-data; name="${quoted}"${file}${type}\r\n\r\n${text}\r\n`;
    }),
  );
  return { contentType: `multipart/form-data; boundary=${boundary}`, text: `${parts.join("")}--${boundary}--\r\n` };
}
