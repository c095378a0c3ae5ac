import { z } from "zod";
import { jsonSchema } from "./json.js";

export const failureSchema = z.object({
  error: z.enum([
    /** The body is not a command, or its values cannot be used as they are. */
    "invalid_command",
    /** The command asked for its reply on a subject that is not allowed. */
    "invalid_reply_subject",
    /** A message or the prompt is over its limit. */
    "payload_too_large",
    /** The id was used for another command, other arguments, another conversation or another actor. */
    "correlation_id_conflict",
    /** The command waited longer than `maxCommandAgeSeconds`, or no one approved it in time. In that case `rule` names the rule. */
    "expired",
    /** No mapping matches. `cmd` has the text, and `suggestions` the nearest commands. */
    "unknown_command",
    /** The person did not give a value. `message` is the question, `detail.missing` the fields, and `detail.example` the mapping's example. */
    "missing_required_args",
    /** The request waits for a yes. `message` is the question, and `detail` has the payload. */
    "confirmation_required",
    /** A yes, no or cancel had nothing to answer, or the confirmation is void. */
    "nothing_to_confirm",
    /** The model says that the person took the request back, or asked for more than one request can do. */
    "declined",
    /** The model gave no usable plan. `detail` says what was wrong with its last answer. */
    "invalid_llm_output",
    /** The model insisted on an `action` that is not available. */
    "unsupported_action",
    /** The plan awaits a response, and the mapping has no place for one to come. */
    "no_response_subject_configured",
    /** The model's callback failed, or the command needs a model and there is none. */
    "llm_unavailable",
    /** An iterative plan did not finish within its steps. */
    "max_steps_exceeded",
    /** The policy, an approver or `authenticate` said no. `rule` names the rule. */
    "denied",
    /** The actor is over the limit of a `rule`. */
    "throttled",
    /** The requester cancelled the run, or dropped an open command. `detail.may_have_run` names a request that was under way. */
    "cancelled",
    /** The request reached no one. */
    "service_unavailable",
    /** The request was sent and **may have run**, but no response came in time. */
    "timeout",
    /** The request **ran**, and its response breaks the contract, as `detail` says. */
    "invalid_service_response",
    /** The run was interrupted, and the request **may have run**. */
    "outcome_unknown",
    /** A fault of the gateway or its set-up. See its log. */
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
