import { z } from "zod";
import { turnContextSchema } from "../protocol/conversation.js";
import { decisionKindSchema } from "../protocol/decision.js";
import { failureSchema } from "../protocol/failure.js";
import { jsonObjectSchema, jsonSchema } from "../protocol/json.js";
import { requestSchema } from "../protocol/request.js";
import { sourcesSchema } from "../protocol/sources.js";

const outcomeSchema = z.discriminatedUnion("kind", [
  /** The reply is the last response, which is journaled already. */
  z.object({ kind: z.literal("response"), note: z.string().optional() }),
  z.object({ kind: z.literal("result"), result: jsonSchema, note: z.string().optional() }),
  z.object({ kind: z.literal("sent") }),
  z.object({ kind: z.literal("failure"), failure: failureSchema }),
]);

/** What ends the wait for an approval. */
export const answerSchema = z.object({
  /** The wake-up with this answer is responsible for the run from here on. */
  id: z.string(),
  verdict: z.enum(["approved", "rejected", "cancelled", "expired"]),
  by: z.string().optional(),
  /** Why it was rejected, in the approver's words. */
  reason: z.string().optional(),
  at: z.number(),
});

export type Answer = z.infer<typeof answerSchema>;

/** When the event happened. Only events that can happen well before their entry is written have it. */
const at = z.number().optional();

const respondedSchema = z.object({
  type: z.literal("responded"),
  /** JSON text. Absent if the response was too large to keep. */
  data: z.string().optional(),
  failed: z.boolean(),
  service_error: z.string().optional(),
  /** Identifies the message, so that a repeat of it is not taken for a later step's response. */
  identity: z.string().optional(),
  at,
});

/**
 * What can happen in a run. This is a stored format. An older reader ignores a field that it does not know, and leaves
 * a run with an unknown event or error code to another replica. A change that it would misread needs a new version.
 */
export const eventSchema = z.discriminatedUnion("type", [
  z.object({
    type: z.literal("started"),
    correlation_id: z.string(),
    /** The stored command that began the run, as opposed to copies of it that were sent later. */
    message_id: z.string(),
    /** A digest of command, arguments and actor. */
    fingerprint: z.string(),
    actor: z.string().optional(),
    reply_subject: z.string().optional(),
    plain_reply: z.boolean().optional(),
    progress_subject: z.string().optional(),
    /** A replica that takes the run over continues this trace. */
    trace: z.object({ traceparent: z.string().optional(), tracestate: z.string().optional() }).optional(),
    cmd: z.string().optional(),
    args: jsonObjectSchema.optional(),
    conversation_id: z.string().optional(),
    confirmation_id: z.string().optional(),
    time_zone: z.string().optional(),
    as_payload: z.boolean().optional(),
    at,
  }),
  turnContextSchema.extend({
    type: z.literal("turn"),
    /** The open command's completed steps. They become this run's if it continues that command, so none is repeated. */
    completed: z.array(z.object({ request: requestSchema, response: respondedSchema })).optional(),
    /** After a yes, the command that was confirmed. Later steps are planned from it. */
    command: z.object({ cmd: z.string(), args: jsonObjectSchema, time_zone: z.string().optional() }).optional(),
  }),
  z.object({
    type: z.literal("routed"),
    command: z.string(),
    match: z.enum(["exact", "prefix", "model", "continued", "builtin"]).default("exact"),
    postprocess: z.boolean(),
    /** Only an iterative run has it. */
    max_steps: z.number().optional(),
    at,
  }),
  z.object({
    type: z.literal("planned"),
    request: requestSchema,
    sources: sourcesSchema.optional(),
    /** The request is not sent by this run, but shown to the person. */
    confirm: z.boolean().optional(),
    /** The id of the confirmation that this run's yes has answered. */
    confirmed: z.string().optional(),
    at,
  }),
  z.object({
    type: z.literal("decided"),
    decision: decisionKindSchema,
    rule: z.string(),
    reason: z.string().optional(),
    /** Absent if there was no policy. */
    snapshot: z.string().optional(),
    environment: z.string().optional(),
    max_runtime_sec: z.number().optional(),
    /** What the policy was given as `inferred`, if it reads that. */
    inferred: z.array(z.string()).optional(),
  }),
  z.object({
    type: z.literal("parked"),
    /** Digests of the correlation id, and of the step's number, subject, payload and snapshot. */
    approval_id: z.string(),
    approvers: z.array(z.string()).optional(),
    at: z.number(),
    expires_at: z.number(),
  }),
  answerSchema.extend({ type: z.literal("answered") }),
  /** Written by whichever replica was asked. It counts if `by` is the run's actor. */
  z.object({ type: z.literal("cancelled"), by: z.string().optional() }),
  z.object({
    /** From here on, the request may have left. */
    type: z.literal("sending"),
    /** Only this owner may send it, and only before the deadline. */
    owner: z.string(),
    deadline: z.number(),
    /** Its response is stored after this position in the stream. */
    position: z.number(),
  }),
  respondedSchema,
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
