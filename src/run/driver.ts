import type { Asker } from "../planner/model.js";
import type { Planner } from "../planner/planner.js";
import { digest } from "../protocol/digest.js";
import { Refusal } from "../protocol/failure.js";
import type { Message } from "../protocol/message.js";
import type { Journal } from "../transport/ports.js";
import type { Ticket } from "./admission.js";
import type { Attempts } from "./attempts.js";
import { eventOfPlan, eventOfSend, eventsOfResponse, slimmed } from "./conclusions.js";
import { entryDecoder } from "./entry.js";
import { EventLog } from "./event-log.js";
import { eventSchema, failed, finished, type RunEvent } from "./events.js";
import { Exchange, type ExchangePorts } from "./exchange.js";
import { type Action, nextAction, unknownOutcome } from "./next.js";
import { replyOf, statusOf } from "./reply.js";
import { fold, mayHaveSent, type Run, type Step } from "./run.js";

const decodeRunEntry = entryDecoder(eventSchema);

export interface RunPorts extends ExchangePorts {
  journal: Journal;
  planner: Planner;
  maxCommandAgeMs: number;
}

/** One delivery of a command. */
export interface Job {
  ticket: Ticket;
  asker: Asker;
  attempts: Attempts;
  /** Why the command is not to be tried again, once that is so. */
  giveUp?: string;
  /** Keeps the command as a dead letter. */
  bury(reason: string, mayHaveRun: boolean): Promise<void>;
}

/** What is to become of the delivery. */
export type Verdict = "replied" | "defer" | "leave";

type Effect = Exclude<Action, { do: "append" | "reply" | "refuse" | "defer" | "leave" }>;

/** Takes one delivery through its run: it asks `nextAction` what to do, does it, and keeps the resulting events. */
export class Driver {
  readonly #ports: RunPorts;
  readonly #job: Job;
  readonly #log: EventLog<RunEvent>;
  #unsaved: RunEvent[] = [];
  #owner = crypto.randomUUID();
  #fenced = false;

  constructor(ports: RunPorts, job: Job, key = `run.${digest(job.ticket.correlationId)}`) {
    this.#ports = ports;
    this.#job = job;
    this.#log = new EventLog(ports, key, decodeRunEntry);
  }

  /**
   * A first delivery can do without reading the journal: if it repeats a run, it loses its first append and follows.
   * @throws Unavailable on passing trouble, and the signal's reason when it aborts.
   */
  async drive(readFirst: boolean): Promise<Verdict> {
    if (readFirst) await this.#log.catchUp();
    for (;;) {
      const action = nextAction({
        ticket: this.#job.ticket,
        saved: this.#log.events,
        unsaved: this.#unsaved,
        owner: this.#owner,
        fenced: this.#fenced,
        giveUp: this.#job.giveUp,
        now: Date.now(),
        maxCommandAgeMs: this.#ports.maxCommandAgeMs,
      });
      switch (action.do) {
        case "defer":
        case "leave":
          return action.do;
        case "reply":
          return this.#reply();
        case "refuse": {
          const ticket = { ...this.#job.ticket, content: { failure: action.failure } };
          return new Driver(this.#ports, { ...this.#job, ticket }, `refused.${ticket.messageId}`).drive(false);
        }
        case "append":
          await this.#append();
          break;
        default:
          this.#unsaved.push(...(await this.#perform(action).catch(failedBy)));
      }
    }
  }

  async #perform(action: Effect): Promise<RunEvent[]> {
    const { planner } = this.#ports;
    const { asker, attempts } = this.#job;
    switch (action.do) {
      case "note":
        return [action.event];
      case "route":
        return [{ type: "routed", ...(await attempts.guard(() => planner.route(action.command, asker))) }];
      case "plan": {
        const { command, route, history } = action;
        const plan = await attempts.guard(() => planner.plan(command, route, history, asker));
        return [eventOfPlan(plan, route, history.length)];
      }
      case "prepare":
        return [await this.#exchange(action.step).prepare(this.#owner)];
      case "send":
        return this.#send(action);
      case "recover":
        return this.#recover(action);
      case "postprocess":
        return [await attempts.guard(() => this.#postprocess(action))];
    }
  }

  async #send({ step, send }: Extract<Action, { do: "send" }>): Promise<RunEvent[]> {
    const ending = await this.#exchange(step).send(send);
    if (ending === "overdue") return [];
    if (typeof ending !== "string") return this.#respond(ending, step);
    if (ending !== "disconnected") return [eventOfSend(ending, step)];
    // The request may or may not have left, which is just what a replica that takes over knows. So we become one.
    this.#owner = crypto.randomUUID();
    return [];
  }

  async #recover({ step, send }: Extract<Action, { do: "recover" }>): Promise<RunEvent[]> {
    const exchange = this.#exchange(step);
    const ending = await exchange.recover(send);
    if (ending === "disconnected") return [];
    if (typeof ending !== "string" && step.request.await_response) return this.#respond(ending, step);
    return [step.request.idempotent ? await exchange.prepare(this.#owner) : unknownOutcome()];
  }

  #respond(response: Message, step: Step): Promise<RunEvent[]> {
    return this.#job.attempts.guard(() => eventsOfResponse(response, step, this.#ports.planner));
  }

  async #postprocess({ command, route, response }: Extract<Action, { do: "postprocess" }>): Promise<RunEvent> {
    try {
      const result = await this.#ports.planner.postprocess(command, route, response, this.#job.asker);
      return finished({ kind: "result", result });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const note = `This is the service's own response, because rewording it failed (${error.failure.error}).`;
      return finished({ kind: "response", note });
    }
  }

  async #append(): Promise<void> {
    const save = (events: RunEvent[]): Promise<boolean> => this.#log.append(events, this.#job.asker.signal);
    const run = this.#run();
    let won: boolean;
    try {
      // An outcome is final, so one whose reply could never be published must not be recorded.
      if (run.outcome) this.#ports.outbox.checkSize(replyOf(run, run.outcome, this.#job.ticket));
      won = await save(this.#unsaved);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      won = await save(slimmed(this.#log.events, this.#unsaved, error.failure));
    }
    this.#unsaved = [];
    this.#fenced ||= !won;
  }

  async #reply(): Promise<Verdict> {
    const run = this.#run();
    const { outcome, abandoned } = run;
    const { ticket, asker, bury } = this.#job;
    if (!outcome) throw new Error("A run without an outcome has no reply.");
    try {
      if (abandoned?.message_id === ticket.messageId) await bury(abandoned.reason, mayHaveSent(run));
    } finally {
      // If the letter could not be kept, the command comes again. The person need not wait for that.
      await this.#ports.outbox.reply(replyOf(run, outcome, ticket), asker.signal);
    }
    const error = outcome.kind === "failure" ? outcome.failure.error : undefined;
    const level = error && NEEDS_AN_OPERATOR.has(error) ? "warn" : "info";
    asker.log[level]({ command: run.route?.command, status: statusOf(run, outcome), error }, "Replied");
    return "replied";
  }

  #run(): Run {
    return fold([...this.#log.events, ...this.#unsaved]);
  }

  #exchange(step: Step): Exchange {
    return new Exchange(this.#ports, this.#run(), step, this.#job.asker.signal);
  }
}

const NEEDS_AN_OPERATOR = new Set(["internal_error", "outcome_unknown", "timeout", "service_unavailable"]);

function failedBy(error: unknown): RunEvent[] {
  if (error instanceof Refusal) return [failed(error.failure)];
  throw error;
}
