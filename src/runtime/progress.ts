import type { AdmittedCommand } from "../core/admitted-command.js";
import type { Step } from "../core/run.js";
import { APPROVALS_ONLY, type Progress } from "../protocol/progress.js";
import { isoTime } from "../protocol/text.js";
import type { Publisher } from "../transport/publisher.js";

/** Does nothing if the command has no progress subject. For `planning`, `step` is just the number. */
export function publishProgress(
  publisher: Publisher,
  { correlationId, progressSubject }: AdmittedCommand,
  stage: Progress["stage"],
  step: Step | number,
  message?: string,
): void {
  if (progressSubject === undefined) return;
  if (stage !== "awaiting_approval" && progressSubject.endsWith(APPROVALS_ONLY)) return;
  const progress: Progress = {
    correlation_id: correlationId,
    stage,
    ...(typeof step === "number" ? { step } : describe(stage, step)),
    message,
  };
  publisher.tryPublish({ type: "progress", subject: progressSubject, correlationId, json: JSON.stringify(progress) });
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
    approvers: parked.approvers,
    expires_at: isoTime(parked.expires_at),
  };
}
