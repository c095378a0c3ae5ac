import { z } from "zod";
import { canonicalJson, type Json, jsonObjectSchema } from "./json.js";
import type { Sources } from "./sources.js";

/** A plan that has passed every check. It holds all that any replica needs to send it and to know its response. */
export const requestSchema = z.object({
  /** The mapping that the request belongs to. */
  command: z.string(),
  subject: z.string(),
  payload: jsonObjectSchema,
  /** Where the payload has the digits of a long integer, which are sent as a number. */
  long_integers: z.array(z.array(z.union([z.string(), z.number()]))).optional(),
  /** It goes to its mapping's HTTP endpoint, which is not journaled because it may hold secrets. */
  http: z.boolean().optional(),
  await_response: z.boolean(),
  /** If a response is awaited and this is absent, it comes on the request's inbox. */
  response_subject: z.string().optional(),
  risk_tags: z.array(z.string()).readonly().optional(),
  /** Absent if the mapping leaves it to the gateway. */
  compress: z.boolean().optional(),
  idempotent: z.boolean(),
  timeout_seconds: z.number(),
});

export type ServiceRequest = z.infer<typeof requestSchema>;

/** A request that a run has sent, with its response as JSON text. */
export interface PastStep {
  request: ServiceRequest;
  response: string;
}

/** What a run does next: send a request, or finish with a result. */
export type Plan = { request: ServiceRequest; sources?: Sources; confirm?: boolean } | { result: Json; note?: string };

export function isSameRequest(a: ServiceRequest, b: ServiceRequest): boolean {
  return a.subject === b.subject && canonicalJson(a.payload) === canonicalJson(b.payload);
}
