import type { ServiceCall } from "../../core/sending.js";
import { TerminalError } from "../../protocol/failure.js";
import { valueAt } from "../../protocol/json-path.js";
import { withBigInts } from "../../protocol/json-text.js";
import type { ServiceRequest } from "../../protocol/request.js";
import {
  HEADER_NAME,
  type HttpEndpoint,
  OWN_HEADER,
  type Place,
  placeholdersIn,
} from "../../registry/http-endpoint.js";
import { encodeBody, type PlacedValue } from "./body.js";
import { fillUrl } from "./path.js";
import { formPairs, inlineText } from "./styles.js";

export interface HttpRequest {
  /** With its query. */
  path: string;
  headers: Record<string, string>;
  body: string | undefined;
}

/** @throws TerminalError if the payload cannot be put in a request to this endpoint. */
export function encodeRequest(endpoint: HttpEndpoint, call: ServiceCall, otherUrls: () => string[]): HttpRequest {
  const given = Object.entries(endpoint.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]);
  const configured: Record<string, string> = Object.fromEntries(given);
  const usualType = /^(POST|PUT|PATCH)$/i.test(endpoint.method) ? "application/json" : "none";
  const { contentType = (usualType !== "none" && configured["content-type"]) || usualType } = endpoint;
  const values = placeValues(endpoint, call.request, contentType === "none" ? "query" : "member");
  const at = (...places: Place["in"][]): PlacedValue[] => values.filter(({ place }) => places.includes(place.in));
  const pairsAt = (where: Place["in"]): string[] =>
    at(where).flatMap(({ name, value, place }) =>
      formPairs(name, value, place, encodeURIComponent).map((pair) => pair.join("=")),
    );
  const pathText = (field: string): string => {
    const found = at("path").find(({ name }) => name === field);
    if (found && found.value !== null) return inlineText(field, found.value, found.place, encodeURIComponent);
    throw new TerminalError("missing_required_args", `Please give: ${field}.`, { detail: { missing: [field] } });
  };
  try {
    const { path, query } = fillUrl(endpoint.url, pathText, otherUrls);
    const search = [query, ...withoutFixed(pairsAt("query"), query)].filter(Boolean).join("&");
    const body = contentType === "none" ? undefined : encodeBody(contentType, at("member", "body"));
    const cookie = [configured.cookie, ...pairsAt("cookie")].filter(Boolean).join("; ");
    const headers = {
      accept: "application/json, */*;q=0.5",
      "user-agent": "nats-command-gateway",
      ...Object.fromEntries(at("header").map(headerOf)),
      ...configured,
      ...(cookie && { cookie }),
      ...(body && { "content-type": body.contentType, "content-length": String(Buffer.byteLength(body.text)) }),
      ...runHeaders(call),
    };
    return { path: search ? `${path}?${search}` : path, headers, body: body?.text };
  } catch (error) {
    if (!(error instanceof URIError)) throw error;
    throw new TerminalError("invalid_command", "A value has a broken Unicode character, so nothing was sent.");
  }
}

function placeValues({ url, fields = {} }: HttpEndpoint, request: ServiceRequest, rest: Place["in"]): PlacedValue[] {
  const { payload, long_integers } = request;
  const exact = Object(withBigInts(payload, long_integers));
  const places = new Map<string, Place>([
    ...Object.keys(payload).map((field): [string, Place] => [field, { in: rest }]),
    ...placeholdersIn(url).map((field): [string, Place] => [field, { in: "path" }]),
    ...Object.entries(fields),
  ]);
  return [...places].flatMap(([field, place]) => {
    const source = Object.hasOwn(payload, field) ? field : (place.orElse ?? field);
    const value = valueAt(payload, [source]);
    return value === undefined ? [] : { name: place.name ?? field, place, value, exact: Reflect.get(exact, source) };
  });
}

/** A server takes the last of two values, so a payload must not repeat a parameter that the URL fixes. */
function withoutFixed(pairs: string[], fixedQuery: string): string[] {
  const fixed = new URLSearchParams(fixedQuery);
  const repeated = [...new URLSearchParams(pairs.join("&")).keys()].find((name) => fixed.has(name));
  if (repeated === undefined) return pairs;
  throw new TerminalError("invalid_command", `The service's address fixes ${repeated}, so nothing was sent.`);
}

function headerOf({ name, value, place }: PlacedValue): [string, string] {
  const text = inlineText(name, value, place, (part) => part);
  if (HEADER_NAME.test(name) && !OWN_HEADER.test(name) && /^[ -~]*$/.test(text)) return [name.toLowerCase(), text];
  throw new TerminalError("invalid_command", `The value of ${name} cannot go in a header, so nothing was sent.`);
}

function runHeaders({ idempotencyKey, correlationId, step, actor }: ServiceCall): Record<string, string> {
  const ascii = (text: string): string => text.replace(/[^ -~]+/g, encodeURIComponent);
  return {
    "idempotency-key": idempotencyKey,
    "x-correlation-id": ascii(correlationId),
    "x-step": String(step),
    ...(actor !== undefined && { "x-actor": ascii(actor) }),
  };
}
