import type { Context } from "hono";
import { z } from "zod";
import { correlationIdFault, decodeEnvelope, envelopeSchema } from "../../protocol/command.js";
import { ControlError, MAX_REASON_CHARS } from "../../protocol/control.js";
import { TerminalError } from "../../protocol/failure.js";
import { parseJsonBytes } from "../../protocol/json.js";
import { MAX_CMD_CHARS } from "../../protocol/limits.js";
import { describeIssues } from "../../protocol/validation.js";
import type { Submission } from "../submitter.js";

const MAX_BODY_BYTES = 1024 * 1024;
/** A chat sends its whole history with each message. */
const MAX_CHAT_BYTES = 4 * MAX_BODY_BYTES;

/** There are bindings only on the gateway's own port. */
export type ApiEnv = { Bindings: { outgoing?: unknown }; Variables: { actor: string | undefined } };
export type ApiContext = Context<ApiEnv>;

export const commandSchema = envelopeSchema.omit({ reply_subject: true });
export const rejectionSchema = z.object({ reason: z.string().max(MAX_REASON_CHARS).nullish() });
export const pageSchema = z.object({ after: z.coerce.number().int().min(0).default(0) });
export const chatSchema = z.object({
  id: z.string().min(1).max(MAX_CMD_CHARS),
  messages: z.array(
    z.object({
      id: z.string(),
      role: z.string(),
      metadata: z.unknown().optional(),
      parts: z.array(z.object({ type: z.string(), text: z.string().optional() })),
    }),
  ),
  time_zone: envelopeSchema.shape.time_zone,
  /** It may also be in the message's `metadata`, where Regenerate finds it again. */
  confirmation_id: envelopeSchema.shape.confirmation_id,
});

/** @throws ControlError that names the field at fault. */
export function checked<Value>(schema: z.ZodType<Value>, value: unknown): Value {
  const parsed = schema.safeParse(value);
  if (!parsed.success) throw new ControlError("invalid_request", describeIssues(parsed.error));
  return parsed.data;
}

/** @throws TerminalError as soon as the body is known to be too large. */
export async function bytesOf({ req }: ApiContext): Promise<Uint8Array> {
  const maxBytes = req.path === "/v1/chat" ? MAX_CHAT_BYTES : MAX_BODY_BYTES;
  const check = (size: number): void => {
    if (size > maxBytes) throw new TerminalError("payload_too_large", `The body is over ${maxBytes} bytes.`);
  };
  const stated = req.header("content-length");
  if (stated !== undefined) {
    check(Number(stated));
    const bytes = new Uint8Array(await req.arrayBuffer());
    check(bytes.length);
    return bytes;
  }
  // Hono's bodyLimit fails on such a body unless it may replace the global Request.
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of req.raw.body?.values({ preventCancel: true }) ?? []) {
    size += chunk.length;
    check(size);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** An empty body counts as `{}`. */
export async function jsonBody<Body>(context: ApiContext, schema: z.ZodType<Body>): Promise<Body> {
  const bytes = await bytesOf(context);
  const value = bytes.length === 0 ? {} : parseJsonBytes(bytes);
  if (value === undefined) throw new ControlError("invalid_request", "The body is not JSON.");
  return checked(schema, value);
}

/** @throws TerminalError if the body is no command. No header of the caller's is passed on but the trace. */
export function submissionOf(
  actor: string | undefined,
  correlationId: string,
  body: Uint8Array,
  headers?: Headers,
): Submission {
  const envelope = decodeEnvelope(body);
  if ("failure" in envelope) throw new TerminalError(envelope.failure.error, envelope.failure.message);
  if (envelope.replySubject !== undefined)
    throw new TerminalError("invalid_command", "Leave out reply_subject. The reply is the response.");
  const fault = correlationIdFault(correlationId);
  if (fault) throw new TerminalError("invalid_command", `The Idempotency-Key ${fault}.`);
  const traceparent = headers?.get("traceparent");
  return { actor, correlationId, body, command: envelope.command, trace: traceparent ? { traceparent } : undefined };
}
