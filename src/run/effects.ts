import type { Asker } from "../planner/model.js";
import type { Planner } from "../planner/planner.js";
import { Refusal } from "../protocol/failure.js";
import type { Message } from "../protocol/message.js";
import { uniqueId } from "../protocol/unique.js";
import type { TraceHeaders } from "../telemetry/trace-context.js";
import type { Attempts } from "./attempts.js";
import { eventOfPlan, eventOfRoute, eventOfSend, eventsOfResponse } from "./conclusions.js";
import { failed, finished, type RunEvent } from "./events.js";
import { type Ending, Exchange, type ExchangePorts } from "./exchange.js";
import type { Judge } from "./judge.js";
import type { Action } from "./next.js";
import { unknownOutcome } from "./outcomes.js";
import { tell } from "./progress.js";
import type { Run, Step } from "./run.js";
import type { Ticket } from "./ticket.js";

export interface EffectPorts extends ExchangePorts {
  planner: Planner;
  judge: Judge;
}

type ActionOf<Name extends Action["do"]> = Extract<Action, { do: Name }>;
export type Effect = ActionOf<"route" | "plan" | "judge" | "prepare" | "send" | "recover" | "postprocess">;

/** What an effect is performed for. */
export interface Occasion {
  run: Run;
  ticket: Ticket;
  asker: Asker;
  attempts: Attempts;
}

/** Performs the actions that yield events, for one owner of a run. */
export class Effects {
  /** Names this attempt at the run. */
  owner = uniqueId();
  readonly #ports: EffectPorts;
  #toldPlanning = 0;
  #latest: Exchange | undefined;

  constructor(ports: EffectPorts) {
    this.#ports = ports;
  }

  /** A refusal becomes the run's outcome. Any other error is passed on. */
  perform(effect: Effect, occasion: Occasion): Promise<RunEvent[]> {
    return this.#perform(effect, occasion).catch(asOutcome);
  }

  #perform(effect: Effect, occasion: Occasion): Promise<RunEvent[]> {
    const { planner, judge } = this.#ports;
    const { run, asker, attempts } = occasion;
    switch (effect.do) {
      case "route":
        this.#tellPlanning(occasion);
        return attempts.guard(() => planner.route(effect.command, asker)).then((route) => [eventOfRoute(route)]);
      case "plan": {
        const { command, route, history } = effect;
        this.#tellPlanning(occasion);
        const planning = attempts.guard(() => planner.plan(command, route, history, asker));
        return planning.then((plan) => [eventOfPlan(plan, route, history.length)]);
      }
      case "judge":
        return judge.judge(run, effect.step, asker.signal);
      case "prepare":
        return this.#exchange(effect.step, occasion)
          .prepare(this.owner)
          .then((event) => [event]);
      case "send":
        return this.#send(effect, occasion);
      case "recover":
        return this.#recover(effect, occasion);
      case "postprocess":
        return attempts.guard(() => this.#postprocess(effect, asker)).then((event) => [event]);
    }
  }

  async #send({ step, send }: ActionOf<"send">, occasion: Occasion): Promise<RunEvent[]> {
    const onSent = (): void => tell(this.#ports.outbox, occasion.ticket, "sent", step);
    const { probe, correlationId } = occasion.asker;
    const exchange = this.#exchange(step, occasion);
    const sending = (trace: TraceHeaders): Promise<Ending> => exchange.send(send, trace, onSent);
    const ending = await probe.request(step.request, { correlationId, step: step.number }, sending, failureOf);
    if (ending === "overdue") return [];
    if (typeof ending !== "string") return await this.#respond(ending, step, occasion);
    if (ending !== "disconnected") return [eventOfSend(ending, step)];
    // The request may or may not have left, which is just what a replica that takes over knows. So we become one.
    this.owner = uniqueId();
    return [];
  }

  async #recover({ step, send }: ActionOf<"recover">, occasion: Occasion): Promise<RunEvent[]> {
    const exchange = this.#exchange(step, occasion);
    const ending = await occasion.asker.probe.waiting(exchange.recover(send));
    if (ending === "disconnected") return [];
    if (typeof ending !== "string" && step.request.await_response) return this.#respond(ending, step, occasion);
    return [step.request.idempotent ? await exchange.prepare(this.owner) : unknownOutcome()];
  }

  #respond(response: Message, step: Step, { ticket, attempts }: Occasion): Promise<RunEvent[]> {
    tell(this.#ports.outbox, ticket, "step_done", step);
    return attempts.guard(() => eventsOfResponse(response, step, this.#ports.planner));
  }

  async #postprocess({ command, route, response }: ActionOf<"postprocess">, asker: Asker): Promise<RunEvent> {
    try {
      return finished({
        kind: "result",
        result: await this.#ports.planner.postprocess(command, route, response, asker),
      });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const note = `This is the service's own response, because rewording it failed (${error.failure.error}).`;
      return finished({ kind: "response", note });
    }
  }

  /** Routing and planning the first step are one stage to the person who waits. */
  #tellPlanning({ run, ticket }: Occasion): void {
    const step = run.steps.length + 1;
    if (step > this.#toldPlanning) tell(this.#ports.outbox, ticket, "planning", step);
    this.#toldPlanning = step;
  }

  #exchange(step: Step, { run, asker }: Occasion): Exchange {
    if (this.#latest?.step !== step) this.#latest = new Exchange(this.#ports, run, step, asker.signal);
    return this.#latest;
  }
}

function asOutcome(error: unknown): RunEvent[] {
  if (error instanceof Refusal) return [failed(error.failure)];
  throw error;
}

function failureOf(ending: Ending): string | undefined {
  if (typeof ending !== "string" || ending === "delivered") return undefined;
  return ending === "silence" ? "timeout" : ending;
}
