import type { JsonObject } from "./json.js";
import type { ValueSource } from "./sources.js";

export type ControlVerb =
  "approvals" | "approve" | "reject" | "cancel" | "result" | "trace" | "commands" | "shared" | "check-policy";

export type ControlCode =
  "invalid_request" | "invalid_reply_subject" | "forbidden" | "not_found" | "already_settled" | "unavailable";

/** Why the gateway did not do what a client asked. */
export class ControlError extends Error {
  override readonly name = "ControlError";
  readonly code: ControlCode;

  constructor(code: ControlCode, message: string) {
    super(message);
    this.code = code;
  }
}

/** A request that waits for a person's answer. */
export interface Approval {
  approval_id: string;
  correlation_id: string;
  command: string;
  subject: string;
  /** Exactly what will be sent. */
  payload: JsonObject;
  /** Who asked; `null` if they were anonymous. */
  actor: string | null;
  /** What the person typed last for this request, and any arguments that came with it, up to 8,000 characters of them. */
  cmd: string;
  args?: JsonObject;
  /** What they typed before that for the same request, oldest first. */
  earlier: string[];
  /** When the command was accepted, in ISO 8601. */
  requested_at: string;
  /** Where each of the payload's values came from, by its path. Absent for a payload of over a thousand values. */
  sources?: Record<string, ValueSource>;
  /** Numbers that the person typed and the payload lacks. */
  unused?: number[];
  /** The person has seen this payload and said yes. */
  confirmed: boolean;
  rule: string;
  reason?: string;
  /** ISO 8601. */
  expires_at: string;
}

export const MAX_REASON_CHARS = 1000;

export interface ApprovalsPage {
  approvals: Approval[];
  /** If there may be more, what to give as `after` to get them. */
  next?: number;
}

/** A command as a person needs to know it. */
export interface CommandInfo {
  command: string;
  aliases: string[];
  description?: string;
  /** The names that its contract declares. */
  fields: string[];
  example?: JsonObject;
  /** No model reads the text, so values have to come in `args`. */
  needs_args: boolean;
}

/** With what a program needs to know. */
export interface CommandDetails extends CommandInfo {
  request_schema?: JsonObject;
  idempotent?: boolean;
}

export interface CommandsPage {
  commands: CommandDetails[];
  next?: number;
}
