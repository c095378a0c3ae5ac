import { z } from "zod";
import { failureSchema } from "../protocol/failure.js";
import { jsonObjectSchema, jsonSchema } from "../protocol/json.js";
import { requestSchema } from "../protocol/request.js";

const outcomeSchema = z.discriminatedUnion("kind", [
  /** The reply is the last response, which is journaled already. */
  z.object({ kind: z.literal("response"), note: z.string().optional() }),
  z.object({ kind: z.literal("result"), result: jsonSchema }),
  z.object({ kind: z.literal("sent") }),
  z.object({ kind: z.literal("failure"), failure: failureSchema }),
]);

/** What can happen in a run. This is a stored format: a change that old readers would misread needs a new version. */
export const eventSchema = z.discriminatedUnion("type", [
  z.object({
    type: z.literal("started"),
    correlation_id: z.string(),
    /** The stored command that began the run, as opposed to copies of it that were sent later. */
    message_id: z.string(),
    /** A digest of command, arguments and actor. */
    fingerprint: z.string(),
    actor: z.string().optional(),
    cmd: z.string().optional(),
    args: jsonObjectSchema.optional(),
  }),
  z.object({
    type: z.literal("routed"),
    command: z.string(),
    match: z.enum(["exact", "prefix", "model"]).default("exact"),
    postprocess: z.boolean(),
    /** Only an iterative run has it. */
    max_steps: z.number().optional(),
  }),
  z.object({ type: z.literal("planned"), request: requestSchema }),
  z.object({
    /** From here on, the request may have left. */
    type: z.literal("sending"),
    /** The only one who may send it, and only before the deadline. */
    owner: z.string(),
    deadline: z.number(),
    /** Its response is stored after this position in the stream. */
    position: z.number(),
  }),
  z.object({
    type: z.literal("responded"),
    /** JSON text. Absent if the response was too large to keep. */
    data: z.string().optional(),
    failed: z.boolean(),
    service_error: z.string().optional(),
    /** Tells this very message if it comes again, where its headers allow that. */
    identity: z.string().optional(),
  }),
  /** That message kept crashing its handler, and is kept as a dead letter. */
  z.object({ type: z.literal("abandoned"), message_id: z.string(), reason: z.string() }),
  z.object({ type: z.literal("finished"), outcome: outcomeSchema }),
]);

export type RunEvent = z.infer<typeof eventSchema>;
export type EventOf<Type extends RunEvent["type"]> = Extract<RunEvent, { type: Type }>;
export type Outcome = z.infer<typeof outcomeSchema>;

export function finished(outcome: Outcome): RunEvent {
  return { type: "finished", outcome };
}

export function failed(failure: z.infer<typeof failureSchema>): RunEvent {
  return finished({ kind: "failure", failure });
}
