import { type ActionOf, addEvent } from "./action.js";
import type { EventOf } from "./events.js";
import { unknownOutcome } from "./outcomes.js";
import type { Step } from "./run.js";
import type { FollowUp, SearchReport } from "./sending.js";

/** Lets an owner that is still alive report its own timeout, which says more than our `outcome_unknown`. */
const GRACE_MS = 250;

/** Another owner journaled the send, so the request may have left. Its response is looked for before anything else. */
export function takeOver(step: Step, send: EventOf<"sending">): ActionOf<"find_response"> {
  // A request that is safe to repeat is not worth waiting for.
  return { do: "find_response", step, send, waitUntil: step.request.idempotent ? undefined : send.deadline + GRACE_MS };
}

/** With no response found, a takeover resends only an idempotent request. Any other ends as `outcome_unknown`. */
export function afterSearch(step: Step, report: SearchReport): FollowUp {
  if (report === "disconnected") return { do: "continue" };
  if (report !== "no_response") return { do: "read", step, response: report };
  return step.request.idempotent ? { do: "prepare", step } : addEvent(unknownOutcome());
}
