import type { Command, CommandInput } from "../protocol/command.js";
import type { PastStep, ServiceRequest } from "../protocol/request.js";
import type { EventOf, Outcome, RunEvent } from "./events.js";

/** One request and its response. */
export interface Step {
  /** From 1. */
  number: number;
  request: ServiceRequest;
  /** Absent for a step that an earlier turn completed. */
  plan?: EventOf<"planned">;
  /** The first, and a second if the step was approved. */
  decisions: EventOf<"decided">[];
  parked?: EventOf<"parked">;
  answer?: EventOf<"answered">;
  /** Every time that sending was journaled, oldest first. */
  sends: EventOf<"sending">[];
  response?: EventOf<"responded">;
}

export type ParkedStep = Step & { parked: EventOf<"parked"> };

/** A run so far. */
export interface Run {
  start?: EventOf<"started">;
  turn?: EventOf<"turn">;
  route?: EventOf<"routed">;
  steps: Step[];
  cancellations: EventOf<"cancelled">[];
  abandoned?: EventOf<"abandoned">;
  outcome?: Outcome;
}

export function fold(events: readonly RunEvent[], more: readonly RunEvent[] = []): Run {
  const run: Run = { start: undefined, route: undefined, steps: [], cancellations: [], outcome: undefined };
  for (const event of events) apply(run, event);
  for (const event of more) apply(run, event);
  return run;
}

/** One step of the fold, in place. */
export function apply(run: Run, event: RunEvent): void {
  const step = run.steps.at(-1);
  switch (event.type) {
    case "started":
      run.start = event;
      break;
    case "routed":
      run.route = event;
      for (const completed of (event.match === "continued" && run.turn?.completed) || []) {
        run.steps.push({ number: run.steps.length + 1, ...completed, decisions: [], sends: [] });
      }
      break;
    case "turn":
      run.turn = event;
      break;
    case "planned":
      run.steps.push({ number: run.steps.length + 1, request: event.request, plan: event, decisions: [], sends: [] });
      break;
    case "decided":
      if (step) decide(step, event);
      break;
    case "parked":
      if (step) step.parked = event;
      break;
    case "answered":
      if (step) step.answer = event;
      break;
    case "cancelled":
      run.cancellations.push(event);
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

export function mayHaveSent(run: Run): boolean {
  return run.steps.some(({ sends, response }) => sends.length > 0 || response);
}

/** The run's answered steps, as the planner gets them. */
export function historyOf({ steps }: Run): PastStep[] {
  return steps.flatMap(({ request, response }) => {
    if (!response) return [];
    const { data = "null", service_error } = response;
    return { request, response: service_error ? `{"error":${JSON.stringify(service_error)},"body":${data}}` : data };
  });
}

/** What the run is planned from. After a yes, that is the command which was confirmed. */
export function inputOf({ turn, route }: Run, command: Command): CommandInput {
  return turn ? inputAfterRouting({ turn, ...(turn.command ?? command) }, route?.match ?? "continued") : command;
}

/** Once a text has started another command, the open one's turns are only history, and give it no values. */
export function inputAfterRouting(input: CommandInput, match: EventOf<"routed">["match"]): CommandInput {
  const { turn } = input;
  if (!turn?.earlier.some(({ open }) => open) || match === "continued") return input;
  return { ...input, turn: { ...turn, earlier: turn.earlier.map((one) => ({ ...one, open: undefined })) } };
}

/** The step that waits for a person, if the run is parked. */
export function waitingStep({ steps, outcome }: Run): ParkedStep | undefined {
  const step = steps.at(-1);
  return step?.parked && !step.answer && !outcome ? { ...step, parked: step.parked } : undefined;
}

/** The message that is responsible for the run: its command, or the wake-up with its latest answer. */
export function responsibleMessageId({ start, steps }: Run): string | undefined {
  return steps.findLast(({ answer }) => answer)?.answer?.id ?? start?.message_id;
}

export function isCancelled(run: Run, actor: string | undefined = run.start?.actor): boolean {
  return run.cancellations.some(({ by }) => by === actor);
}

function decide(step: Step, decision: EventOf<"decided">): void {
  const { request } = step;
  const { max_runtime_sec = request.timeout_seconds } = decision;
  step.decisions.push(decision);
  if (max_runtime_sec < request.timeout_seconds) step.request = { ...request, timeout_seconds: max_runtime_sec };
}
