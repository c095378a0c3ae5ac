import type { Progress } from "../protocol/progress.js";
import type { Outbox } from "./outbox.js";
import type { Step } from "./run.js";
import type { Ticket } from "./ticket.js";

/** Tells a command's progress subject, if it has one. For `planning`, `step` is just the number. */
export function tell(
  outbox: Outbox,
  { correlationId, progressSubject }: Ticket,
  stage: Progress["stage"],
  step: Step | number,
): void {
  if (progressSubject === undefined) return;
  const progress: Progress = {
    correlation_id: correlationId,
    stage,
    ...(typeof step === "number" ? { step } : describe(stage, step)),
  };
  outbox.mention({ type: "progress", subject: progressSubject, correlationId, json: JSON.stringify(progress) });
}

function describe(
  stage: Progress["stage"],
  { number, request, parked, decisions }: Step,
): Omit<Progress, "correlation_id" | "stage"> {
  const step = { step: number, command: request.command, subject: request.subject };
  if (stage !== "awaiting_approval" || !parked) return step;
  const { rule, reason } = decisions[0] ?? {};
  return {
    ...step,
    approval_id: parked.approval_id,
    rule,
    reason,
    expires_at: new Date(parked.expires_at).toISOString(),
  };
}
