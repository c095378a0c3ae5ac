import type { Plan } from "../planner/plan.js";
import type { Planner, Route } from "../planner/planner.js";
import { type Failure, Refusal } from "../protocol/failure.js";
import type { Message } from "../protocol/message.js";
import { decodeResponse } from "../protocol/response.js";
import { failed, finished, type RunEvent } from "./events.js";
import { identityOf } from "./listener.js";
import { unknownOutcome } from "./outcomes.js";
import { isLarge, ownTurn } from "./pacer.js";
import { fold, mayHaveSent, type Step } from "./run.js";

const VERY_LONG = 512 * 1024;

export function eventOfRoute({ command, match, postprocess, max_steps }: Route): RunEvent {
  return { type: "routed", command, match, postprocess, max_steps, at: Date.now() };
}

/** What a plan means for the run. */
export function eventOfPlan(plan: Plan, { max_steps = 1 }: Route, stepsDone: number): RunEvent {
  if ("result" in plan) return finished({ kind: "result", result: plan.result });
  if (stepsDone < max_steps) return { type: "planned", request: plan.request, at: Date.now() };
  return failed({
    error: "max_steps_exceeded",
    message: `The run was stopped after ${max_steps} requests, which ran.`,
  });
}

/** What a response means for the run. */
export async function eventsOfResponse(message: Message, step: Step, planner: Planner): Promise<RunEvent[]> {
  try {
    if (isLarge(message)) await ownTurn();
    const response = decodeResponse(message);
    const failure = await planner.responseFailure(step.request.command, response);
    const { data, serviceError: service_error } = response;
    // Journaling it is as much work again.
    if (data.length > VERY_LONG) await ownTurn();
    const identity = identityOf(message);
    const responded: RunEvent = {
      type: "responded",
      data,
      failed: response.failed,
      service_error,
      identity,
      at: Date.now(),
    };
    return failure ? [responded, failed(failure)] : [responded];
  } catch (error) {
    if (error instanceof Refusal) return [{ type: "responded", failed: false }, failed(error.failure)];
    throw error;
  }
}

/** How a run ends when our own send brings no response. */
export function eventOfSend(ending: "delivered" | "not_stored" | "silence" | "no_responders", step: Step): RunEvent {
  const { subject, timeout_seconds } = step.request;
  if (ending === "delivered") return finished({ kind: "sent" });
  if (ending === "not_stored") {
    const message = `The stream for ${subject} refused the request. Only a service that subscribes directly can have run it.`;
    return failed({ error: "outcome_unknown", message });
  }
  if (ending === "silence") {
    const message = `The request to ${subject} was sent and may have run, but no response came in ${timeout_seconds} s.`;
    return failed({ error: "timeout", message });
  }
  // Ours reached no one, but an earlier owner's may have.
  if (new Set(step.sends.map(({ owner }) => owner)).size > 1) return unknownOutcome();
  return failed({
    error: "service_unavailable",
    message: `No service listens on ${subject}, so the request reached no one.`,
  });
}

/** What to journal in place of events that are too large to journal or to reply with. */
export function slimmed(saved: readonly RunEvent[], unsaved: readonly RunEvent[], failure: Failure): RunEvent[] {
  const kept = unsaved.flatMap((event): RunEvent[] => {
    if (event.type === "started") return [{ ...event, cmd: undefined, args: undefined }];
    return event.type === "responded" ? [{ ...event, data: undefined }] : [];
  });
  const caveat = mayHaveSent(fold(saved)) ? " A request had been sent by then, and has run or may have." : "";
  return [...kept, failed({ ...failure, message: failure.message + caveat })];
}
