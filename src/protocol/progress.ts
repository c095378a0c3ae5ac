export const MAX_PROGRESS_CHARS = 1000;

/** A progress subject that ends so is told only when the run waits for approval. */
export const APPROVALS_ONLY = ".awaiting_approval";

/** Where a service publishes its progress, as plain text. On the inbox itself it could be taken for the response. */
export function progressSubject(requestInbox: string): string {
  return `${requestInbox}.progress`;
}

/** What a run tells its progress subject. Any of these can be missed, and after a crash one can come twice. */
export interface Progress {
  correlation_id: string;
  stage: "planning" | "awaiting_approval" | "sent" | "working" | "step_done";
  /** From 1. */
  step: number;
  /** The step's mapping, once there is a plan. */
  command?: string;
  subject?: string;
  /** With `working`: the service's own words. */
  message?: string;
  /** With `awaiting_approval`. */
  approval_id?: string;
  rule?: string;
  reason?: string;
  /** Who may answer. Absent if anyone but the requester may. */
  approvers?: string[];
  expires_at?: string;
}
