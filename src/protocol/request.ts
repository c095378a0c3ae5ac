import { z } from "zod";
import { jsonObjectSchema } from "./json.js";

/** A plan that has passed every check. It holds all that any replica needs to send it and to know its response. */
export const requestSchema = z.object({
  /** The mapping that the request belongs to. */
  command: z.string(),
  subject: z.string(),
  payload: jsonObjectSchema,
  await_response: z.boolean(),
  /** If a response is awaited and this is absent, it comes on the request's inbox. */
  response_subject: z.string().optional(),
  risk_tags: z.array(z.string()).readonly().optional(),
  idempotent: z.boolean(),
  timeout_seconds: z.number(),
});

export type ServiceRequest = z.infer<typeof requestSchema>;
