import type { ServiceRequest } from "../protocol/request.js";
import type { EventOf, Outcome, RunEvent } from "./events.js";

/** One request and its response. */
export interface Step {
  /** From 1. */
  number: number;
  request: ServiceRequest;
  /** Every time that sending was journaled, oldest first. */
  sends: EventOf<"sending">[];
  response?: EventOf<"responded">;
}

/** A run so far. */
export interface Run {
  start?: EventOf<"started">;
  route?: EventOf<"routed">;
  steps: Step[];
  abandoned?: EventOf<"abandoned">;
  outcome?: Outcome;
}

export function fold(events: readonly RunEvent[]): Run {
  const run: Run = { steps: [] };
  for (const event of events) {
    const step = run.steps.at(-1);
    switch (event.type) {
      case "started":
        run.start = event;
        break;
      case "routed":
        run.route = event;
        break;
      case "planned":
        run.steps.push({ number: run.steps.length + 1, request: event.request, sends: [] });
        break;
      case "sending":
        step?.sends.push(event);
        break;
      case "responded":
        if (step) step.response = event;
        break;
      case "abandoned":
        run.abandoned = event;
        break;
      case "finished":
        run.outcome = event.outcome;
    }
  }
  return run;
}

export function mayHaveSent(run: Run): boolean {
  return run.steps.some(({ sends }) => sends.length > 0);
}
