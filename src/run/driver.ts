import type { Logger } from "pino";
import type { Addresses } from "../protocol/addresses.js";
import { Refusal } from "../protocol/failure.js";
import type { Draft } from "../protocol/message.js";
import type { Probe } from "../telemetry/probe.js";
import type { Signal } from "../time/signal.js";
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
import { apply, fold, holderOf, mayHaveSent, type Run } from "./run.js";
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
  signal: Signal;
  log: Logger;
  attempts: Attempts;
  probe: Probe;
  /** The command was handed out before, and came back. */
  isRedelivered: boolean;
  /** Why the command is not to be tried again, once that is so. */
  giveUp?: string;
  acknowledge(): void;
  /** Keeps the command as a dead letter. */
  bury(reason: string, mayHaveRun: boolean): Promise<void>;
}

/** What is to become of the delivery. One that is `replied` has been acknowledged. */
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
  /** The reply that was checked before its outcome was appended. It holds for as long as that run does. */
  #drafted: { run: Run; reply: Draft } | undefined;
  /** The job's ticket, or that of the journaled start which it continues. */
  #current: Ticket;
  #resumed: Run["start"];

  constructor(ports: RunPorts, job: Job, key = runKey(job.ticket.correlationId)) {
    this.#ports = ports;
    this.#job = job;
    this.#current = job.ticket;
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
    let run = fold(this.#log.events);
    this.#observe(run);
    const note = (event: RunEvent): void => {
      this.#unsaved.push(event);
      apply(run, event);
    };
    for (;;) {
      const ticket = this.#ticket(run);
      const action = nextAction(
        {
          ticket,
          saved: this.#log.events,
          unsaved: this.#unsaved,
          owner: this.#effects.owner,
          fenced: this.#fenced,
          giveUp,
          now: Date.now(),
          maxCommandAgeMs,
        },
        run,
      );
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
          return await this.#reply(run, ticket);
        case "refuse": {
          const refused = { ...this.#job, ticket: { ...ticket, content: { failure: action.failure } } };
          return new Driver(this.#ports, refused, `refused.${ticket.messageId}`).drive(false);
        }
        case "note":
          note(action.event);
          break;
        case "append":
          if (!(await this.#append(run, ticket))) run = fold(this.#log.events, this.#unsaved);
          break;
        default: {
          const asker = { correlationId: ticket.correlationId, actor: ticket.actor, signal, log, probe };
          for (const event of await this.#effects.perform(action, { run, ticket, asker, attempts })) note(event);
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
    const isResumed = start && this.#resumed !== start && !this.#unsaved.includes(start) && continues(ticket, start);
    if (isResumed) [this.#resumed, this.#current] = [start, ticketOf(start, ticket) ?? ticket];
    this.#current.trace = probe.headers;
    return this.#current;
  }

  /** Returns whether the journal now holds just what was unsaved. */
  async #append(run: Run, ticket: Ticket): Promise<boolean> {
    const [{ outbox }, { signal }] = [this.#ports, this.#job];
    const known = this.#log.events.length;
    let events = this.#unsaved;
    let won: boolean;
    try {
      // An outcome is final, so one whose reply could never be published must not be recorded.
      const reply = run.outcome && replyOf(run, run.outcome, ticket);
      this.#drafted = reply && { run, reply };
      if (reply && outbox.mayBeTooLarge(reply)) await outbox.encode(reply);
      won = await this.#log.append(events, signal);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      events = slimmed(this.#log.events, events, error.failure);
      won = await this.#log.append(events, signal);
    }
    const isAsMeant = won && events === this.#unsaved && this.#log.events.length === known + events.length;
    // A cancellation in our way is no rival. What we meant to do is dropped, and what we have learnt is kept.
    const onlyCancelled = !won && this.#log.events.slice(known).every(({ type }) => type === "cancelled");
    this.#unsaved = onlyCancelled ? this.#unsaved.filter(({ type }) => FACTS.has(type)) : [];
    this.#fenced ||= !won && !onlyCancelled;
    return isAsMeant;
  }

  async #reply(run: Run, ticket: Ticket): Promise<Verdict> {
    const { outcome, abandoned } = run;
    const { signal, log, bury, acknowledge, probe } = this.#job;
    if (!outcome) throw new Error("A run without an outcome has no reply.");
    const [{ outbox }, reply] = [
      this.#ports,
      this.#drafted?.run === run ? this.#drafted.reply : replyOf(run, outcome, ticket),
    ];
    if (abandoned?.message_id === ticket.messageId) {
      await bury(abandoned.reason, mayHaveSent(run)).catch(async (error) => {
        // The command comes again, for its letter to be kept. The person need not wait for that.
        await outbox.reply(reply, signal);
        throw error;
      });
    }
    await outbox.reply(reply, signal, acknowledge);
    const error = outcome.kind === "failure" ? outcome.failure.error : undefined;
    const level = error && NEEDS_AN_OPERATOR.has(error) ? "warn" : "info";
    const status = statusOf(run, outcome);
    probe.conclude(run.route?.command, status, status === "succeeded" ? undefined : (error ?? status));
    log[level]({ command: run.route?.command, status, error }, "Replied");
    return "replied";
  }
}
