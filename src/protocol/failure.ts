import { z } from "zod";
import { jsonSchema } from "./json.js";

export const failureSchema = z.object({
  error: z.enum([
    "invalid_command",
    "invalid_reply_subject",
    "payload_too_large",
    "correlation_id_conflict",
    "expired",
    "unknown_command",
    "missing_required_args",
    "confirmation_required",
    "nothing_to_confirm",
    "declined",
    "invalid_llm_output",
    "unsupported_action",
    "no_response_subject_configured",
    "llm_unavailable",
    "max_steps_exceeded",
    "denied",
    "throttled",
    "cancelled",
    "service_unavailable",
    "timeout",
    "invalid_service_response",
    "outcome_unknown",
    "internal_error",
  ]),
  message: z.string(),
  cmd: z.string().optional(),
  suggestions: z.array(z.string()).optional(),
  rule: z.string().optional(),
  action: z.string().optional(),
  detail: jsonSchema.optional(),
});

/** What an error reply says about its cause. */
export type Failure = z.infer<typeof failureSchema>;
export type ErrorCode = Failure["error"];

/** An error that a redelivery would meet again. It ends the run with one error reply. */
export class TerminalError extends Error {
  /** Traces report this name as `error.type`, so it must not change. */
  override readonly name = "Refusal";
  readonly failure: Failure;

  constructor(error: ErrorCode, message: string, fields: Omit<Failure, "error" | "message"> = {}) {
    super(message);
    this.failure = { error, message, ...fields };
  }
}
