/** What a run tells its progress subject. Any of these can be missed, and after a crash one can come twice. */
export interface Progress {
  correlation_id: string;
  stage: "planning" | "awaiting_approval" | "sent" | "step_done";
  /** From 1. */
  step: number;
  /** The step's mapping, once there is a plan. */
  command?: string;
  subject?: string;
  /** With `awaiting_approval`. */
  approval_id?: string;
  rule?: string;
  reason?: string;
  expires_at?: string;
}
