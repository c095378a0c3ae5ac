import { type Decision, MAX_APPROVAL_SECONDS } from "../protocol/decision.js";
import { digest } from "../protocol/digest.js";
import { canonicalJson } from "../protocol/json.js";
import { failed, type RunEvent } from "./events.js";
import type { Run, Step } from "./run.js";

const DAY_SECONDS = 86_400;

/** The event that keeps a step from being sent under a decision, if there is one. */
export function blockingEvent(
  run: Run,
  step: Step,
  decided: Decision,
  { now, isOverLimit }: { now: number; isOverLimit: boolean },
): RunEvent | undefined {
  const { decision, rule, reason = "", constraints } = decided;
  const { approvers, max_per_minute = 0 } = constraints;
  // Approvals and throttles apply to the run that sends the request, which is the one with the yes.
  if (step.plan?.confirm && decision !== "DENY") return undefined;
  switch (decision) {
    case "ALLOW":
    case "ALLOW_WITH_CONSTRAINTS":
      return undefined;
    case "DENY":
      return failed({ error: "denied", rule, message: `The policy denies this request. ${reason}`.trim() });
    case "THROTTLE": {
      const message = `The policy allows ${max_per_minute} of these a minute. ${reason}`.trim();
      return isOverLimit ? failed({ error: "throttled", rule, message }) : undefined;
    }
    case "REQUIRE_APPROVAL":
      if (!step.answer) return parked(run, step, decided, now);
      if (!approvers || approvers.includes(step.answer.by ?? "")) return undefined;
      return failed({ error: "denied", rule, message: "The policy has changed, and now asks for another approver." });
  }
}

function parked(run: Run, { number, request }: Step, { snapshot, constraints }: Decision, at: number): RunEvent {
  const { approvers, approval_timeout_sec = DAY_SECONDS } = constraints;
  const binding = digest(canonicalJson([number, request.subject, request.payload, snapshot]));
  // However many approvals a run needs, the journal has to outlast them all.
  const latest = (run.steps.find((step) => step.parked)?.parked?.at ?? at) + MAX_APPROVAL_SECONDS * 1000;
  const expires_at = Math.min(at + Math.ceil(approval_timeout_sec * 1000), latest);
  const approval_id = `${digest(run.start?.correlation_id ?? "")}-${binding}`;
  return { type: "parked", approval_id, approvers, at, expires_at };
}
