import type { Failure } from "../protocol/failure.js";
import type { Plan } from "../protocol/request.js";
import { failed, finished, type RunEvent } from "./events.js";
import { mayHaveSent, type Run, type Step } from "./run.js";

export const CONFLICT: Failure = {
  error: "correlation_id_conflict",
  message: "This correlation id was used for another command, other arguments or another actor. Use a new one.",
};

/** A plan becomes the next step, unless it is a result or one request too many. */
export function eventOfPlan(
  plan: Plan,
  { max_steps = 1 }: { max_steps?: number },
  stepsDone: number,
  at: number,
): RunEvent {
  if ("result" in plan) return finished({ kind: "result", ...plan });
  if (stepsDone < max_steps) return { type: "planned", ...plan, at };
  const message = `The run was stopped after ${max_steps} requests, which ran.`;
  return failed({ error: "max_steps_exceeded", message });
}

export function unknownOutcome(): RunEvent {
  return failed({
    error: "outcome_unknown",
    message: "The run was interrupted, and its request may have run. Check with the service before you try again.",
  });
}

export function abandoned(run: Run): RunEvent {
  if (mayHaveSent(run)) return unknownOutcome();
  const message =
    "The gateway failed on this command again and again. No request was sent, and an operator can retry it.";
  return failed({ error: "internal_error", message });
}

export function tooOld(what: string, maxAgeMs: number): RunEvent {
  return failed({ error: "expired", message: `${what} waited over ${maxAgeMs / 1000} s and was not run.` });
}

export function cancelled(run: Run): RunEvent {
  const open = run.steps.find(({ sends, response }) => sends.length > 0 && !response);
  if (!open) {
    const message = mayHaveSent(run)
      ? "The run was cancelled. Its completed steps have run."
      : "The run was cancelled. Nothing was sent.";
    return failed({ error: "cancelled", message });
  }
  const { command, subject } = open.request;
  return failed({
    error: "cancelled",
    message: `The run was cancelled, but its request to ${subject} had been sent and may have run.`,
    detail: { may_have_run: { step: open.number, command, subject } },
  });
}

/** How a run ends whose step was not approved. `undefined` if it was, or if no one has answered. */
export function unapproved(run: Run, { answer, decisions }: Step): RunEvent | undefined {
  const rule = decisions[0]?.rule;
  if (answer?.verdict === "cancelled") return cancelled(run);
  if (answer?.verdict === "rejected")
    return failed({
      error: "denied",
      rule,
      message: `The request was rejected by ${answer.by}. ${answer.reason ?? ""}`.trim(),
    });
  return answer?.verdict === "expired"
    ? failed({ error: "expired", rule, message: "No one approved the request in time." })
    : undefined;
}
