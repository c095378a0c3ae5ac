import { toJsonText, withBigInts } from "../protocol/json-text.js";
import type { ServiceRequest } from "../protocol/request.js";

/** A request's payload as JSON text, with its long integers as numbers. */
export function payloadText({ payload, long_integers }: ServiceRequest): string {
  return (long_integers && toJsonText(withBigInts(payload, long_integers))) ?? JSON.stringify(payload);
}
