import type { JsonObject } from "./json.js";

export type ControlVerb = "approvals" | "approve" | "reject" | "cancel" | "result" | "trace" | "commands" | "shared";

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
  rule: string;
  reason?: string;
  /** ISO 8601. */
  expires_at: string;
}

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

export interface CommandsPage {
  commands: CommandInfo[];
  next?: number;
}
