import type { Logger } from "pino";
import type { Addresses } from "../protocol/addresses.js";
import { Refusal } from "../protocol/failure.js";
import type { Probe } from "../telemetry/probe.js";
import type { Journal } from "../transport/ports.js";
import type { Attempts } from "./attempts.js";
import { slimmed } from "./conclusions.js";
import { type EffectPorts, Effects } from "./effects.js";
import type { RunEvent } from "./events.js";
import { nextAction } from "./next.js";
import type { Parking } from "./parking.js";
import { tell } from "./progress.js";
import type { Recorder } from "./recorder.js";
import { replyOf, statusOf } from "./reply.js";
import { fold, holderOf, mayHaveSent, type Run } from "./run.js";
import { type RunLog, runKey, runLog } from "./run-log.js";
import { continues, type Ticket, ticketOf } from "./ticket.js";

export interface RunPorts extends EffectPorts {
  journal: Journal;
  parking: Parking;
  recorder: Recorder;
  addresses: Addresses;
  durable: string;
  maxCommandAgeMs: number;
}

/** One delivery of a command, or of the wake-up that stands for it. */
export interface Job {
  ticket: Ticket;
  signal: AbortSignal;
  log: Logger;
  attempts: Attempts;
  probe: Probe;
  /** The command was handed out before, and came back. */
  isRedelivered: boolean;
  /** Why the command is not to be tried again, once that is so. */
  giveUp?: string;
  /** Keeps the command as a dead letter. */
  bury(reason: string, mayHaveRun: boolean): Promise<void>;
}

/** What is to become of the delivery. */
export type Verdict = "replied" | "parked" | "defer" | "leave";

const NEEDS_AN_OPERATOR = new Set(["internal_error", "outcome_unknown", "timeout", "service_unavailable"]);
/** What is so whether or not the run goes on. */
const FACTS = new Set<RunEvent["type"]>(["started", "routed", "responded"]);

/** Takes one delivery through its run: it asks `nextAction` what to do, has it done, and journals the events. */
export class Driver {
  readonly #ports: RunPorts;
  readonly #job: Job;
  readonly #log: RunLog;
  readonly #effects: Effects;
  #unsaved: RunEvent[] = [];
  #fenced = false;

  constructor(ports: RunPorts, job: Job, key = runKey(job.ticket.correlationId)) {
    this.#ports = ports;
    this.#job = job;
    this.#log = runLog(ports, key);
    this.#effects = new Effects(ports);
  }

  /**
   * A first delivery can do without reading the journal: if it repeats a run, it loses its first append and follows.
   * @throws Unavailable on passing trouble, and the signal's reason when it aborts.
   */
  async drive(readFirst: boolean): Promise<Verdict> {
    const { signal, log, attempts, giveUp, probe } = this.#job;
    const { maxCommandAgeMs, parking, outbox } = this.#ports;
    if (readFirst) await this.#log.catchUp();
    this.#observe(fold(this.#log.events));
    for (;;) {
      const run = fold([...this.#log.events, ...this.#unsaved]);
      const ticket = this.#ticket(run);
      const [saved, unsaved, { owner }] = [this.#log.events, this.#unsaved, this.#effects];
      const action = nextAction({
        ticket,
        saved,
        unsaved,
        owner,
        fenced: this.#fenced,
        giveUp,
        now: Date.now(),
        maxCommandAgeMs,
      });
      switch (action.do) {
        case "defer":
        case "leave":
          return action.do;
        case "park":
          await parking.park(run, action.step.parked);
          tell(outbox, ticket, "awaiting_approval", action.step);
          probe.conclude(run.route?.command, "awaiting_approval");
          return "parked";
        case "reply":
          return this.#reply(run, ticket);
        case "refuse": {
          const refused = { ...this.#job, ticket: { ...ticket, content: { failure: action.failure } } };
          return new Driver(this.#ports, refused, `refused.${ticket.messageId}`).drive(false);
        }
        case "append":
          await this.#append(run, ticket);
          break;
        default: {
          const asker = { correlationId: ticket.correlationId, actor: ticket.actor, signal, log, probe };
          this.#unsaved.push(...(await this.#effects.perform(action, { run, ticket, asker, attempts })));
        }
      }
    }
  }

  /** Only now is it known whether the run has a trace already, and whether it is being taken over. */
  #observe(run: Run): void {
    const { addresses, durable: consumer } = this.#ports;
    const { probe, ticket, isRedelivered } = this.#job;
    const { actor, messageId, correlationId } = ticket;
    const [subject, template] = [addresses.commands(actor), addresses.commands(actor && "{actor}")];
    const isOurs = (holderOf(run) ?? messageId) === messageId;
    probe.begin(
      { subject, template, consumer, messageId, correlationId },
      (isOurs && run.start?.trace) || ticket.trace || {},
    );
    if (isRedelivered && isOurs && !run.outcome) probe.tookOver();
  }

  #ticket({ start }: Run): Ticket {
    const { ticket, probe } = this.#job;
    return { ...((start && continues(ticket, start) && ticketOf(start, ticket)) || ticket), trace: probe.headers };
  }

  async #append(run: Run, ticket: Ticket): Promise<void> {
    const save = (events: RunEvent[]): Promise<boolean> => this.#log.append(events, this.#job.signal);
    const known = this.#log.events.length;
    let won: boolean;
    try {
      // An outcome is final, so one whose reply could never be published must not be recorded.
      if (run.outcome) this.#ports.outbox.checkSize(replyOf(run, run.outcome, ticket));
      won = await save(this.#unsaved);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      won = await save(slimmed(this.#log.events, this.#unsaved, error.failure));
    }
    // A cancellation in our way is no rival. What we meant to do is dropped, and what we have learnt is kept.
    const onlyCancelled = !won && this.#log.events.slice(known).every(({ type }) => type === "cancelled");
    this.#unsaved = onlyCancelled ? this.#unsaved.filter(({ type }) => FACTS.has(type)) : [];
    this.#fenced ||= !won && !onlyCancelled;
  }

  async #reply(run: Run, ticket: Ticket): Promise<Verdict> {
    const { outcome, abandoned } = run;
    const { signal, log, bury, probe } = this.#job;
    if (!outcome) throw new Error("A run without an outcome has no reply.");
    try {
      if (abandoned?.message_id === ticket.messageId) await bury(abandoned.reason, mayHaveSent(run));
    } finally {
      // If the letter could not be kept, the command comes again. The person need not wait for that.
      await this.#ports.outbox.reply(replyOf(run, outcome, ticket), signal);
    }
    const error = outcome.kind === "failure" ? outcome.failure.error : undefined;
    const level = error && NEEDS_AN_OPERATOR.has(error) ? "warn" : "info";
    const status = statusOf(run, outcome);
    probe.conclude(run.route?.command, status, status === "succeeded" ? undefined : (error ?? status));
    log[level]({ command: run.route?.command, status, error }, "Replied");
    return "replied";
  }
}
