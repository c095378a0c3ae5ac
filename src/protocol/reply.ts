import type { Failure } from "./failure.js";
import type { Json } from "./json.js";

/** The `x-status` header of a reply. */
export type Status = "succeeded" | "failed" | "denied" | "cancelled" | "timeout";

/** The service's response, or what the model made of it. */
export interface DataReply {
  correlation_id: string;
  command: string;
  data: Json;
  /** What to know about `data`, for one that it could not be reworded. */
  note?: string;
}

/** The request was sent, and the plan awaits no response. */
export interface SentReply {
  status: "sent";
  subject: string;
  correlation_id: string;
}

export interface ErrorReply extends Failure {
  correlation_id: string;
  /** The requests that were answered before the run failed. */
  completed_steps?: CompletedStep[];
}

export interface CompletedStep {
  step: number;
  command: string;
  subject: string;
  status: "succeeded" | "failed";
  /** The response, if it is short. The journal holds it in any case. */
  data?: Json;
}

export type Reply = DataReply | SentReply | ErrorReply;

/**
 * A reply as the client gives it. `outcome` is `failed` if a service reported a failure, and `error` if the gateway did.
 * It is not enumerable, so the reply still prints and compares as the JSON that it came in.
 */
export type ClientReply =
  | (DataReply & { readonly outcome: "succeeded" })
  | (DataReply & { readonly outcome: "failed" })
  | (SentReply & { readonly outcome: "sent" })
  | (ErrorReply & { readonly outcome: "error" });
