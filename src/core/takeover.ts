import { type ActionOf, note } from "./action.js";
import type { EventOf } from "./events.js";
import { unknownOutcome } from "./outcomes.js";
import type { Step } from "./run.js";
import type { FollowUp, SearchReport } from "./sending.js";

/** Lets an owner that is still alive report its own timeout, which says more than our `outcome_unknown`. */
const GRACE_MS = 250;

/** Another owner journaled the send, so the request may have left. Its response is looked for before anything else. */
export function takeOver(step: Step, send: EventOf<"sending">): ActionOf<"recover"> {
  // A request that is safe to repeat is not worth waiting for.
  return { do: "recover", step, send, waitUntil: step.request.idempotent ? undefined : send.deadline + GRACE_MS };
}

/** Decides whether a takeover sends the request again. Only an idempotent one is; any other is `outcome_unknown`. */
export function afterSearch(step: Step, report: SearchReport): FollowUp {
  if (report === "disconnected") return { do: "continue" };
  if (report !== "no_response") return { do: "read", step, response: report };
  return step.request.idempotent ? { do: "prepare", step } : note(unknownOutcome());
}
