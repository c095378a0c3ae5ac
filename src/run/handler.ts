import type { Logger } from "pino";
import { messageOf } from "../protocol/text.js";
import type { Metrics } from "../telemetry/metrics.js";
import { Probe } from "../telemetry/probe.js";
import type { Signal } from "../time/signal.js";
import { Turns } from "../time/turns.js";
import { backOff } from "../time/wait.js";
import { type Delivery, type LetterBox, Unavailable } from "../transport/ports.js";
import { type Admission, isGatewayReply } from "./admission.js";
import { Attempts, Exhausted } from "./attempts.js";
import { letterFor } from "./burial.js";
import { Driver, type Job, type RunPorts, type Verdict } from "./driver.js";
import type { Interruptions } from "./interruptions.js";

const MAX_RETRY_MS = 10_000;
const MAX_DEFER_MS = 2000;

export interface HandlerPorts extends RunPorts {
  metrics: Metrics | undefined;
  admission: Admission;
  interruptions: Interruptions;
  letters: LetterBox;
}

/** Runs a delivered command or wake-up, and settles the delivery by how that went. */
export class Handler {
  readonly #ports: HandlerPorts;
  readonly #log: Logger;
  readonly #suspects = new Turns();

  constructor(ports: HandlerPorts, log: Logger) {
    this.#ports = ports;
    this.#log = log;
  }

  async handle(delivery: Delivery, signal: Signal): Promise<void> {
    const { admission, parking, interruptions } = this.#ports;
    const probe = new Probe(this.#ports.metrics);
    let log = this.#log;
    try {
      const ticket = await (delivery.kind === "command"
        ? admission.admit(delivery, signal)
        : parking.wake(delivery, signal));
      if (!ticket) return delivery.ack();
      if ("sleepMs" in ticket) return delivery.nak(ticket.sleepMs);
      log = log.child({ correlation_id: ticket.correlationId });
      if (isGatewayReply(delivery.message)) {
        log.warn("Ignored a gateway's reply that arrived on the command subject");
        return delivery.term();
      }
      const verdict = await interruptions.during(ticket.correlationId, signal, (attempt, isKnown) => {
        const job = this.#job(delivery, { ticket, signal: attempt, log, probe });
        const readFirst = isKnown || delivery.maybeSeen || delivery.kind === "wake-up";
        return new Driver(this.#ports, job).drive(readFirst).catch((error) => this.#afterFailure(job, error));
      });
      if (verdict === "parked") delivery.ack();
      if (verdict === "defer") delivery.nak(backOff(delivery.count, MAX_DEFER_MS));
      if (verdict === "unanswerable") delivery.term();
    } catch (error) {
      if (signal.aborted) return delivery.nak(0);
      log.warn({ cause: error instanceof Unavailable ? error.message : "a crash" }, "The command will be tried again");
      log.debug({ cause: messageOf(error) }, "What interrupted the run");
      delivery.nak(backOff(delivery.count, MAX_RETRY_MS));
    } finally {
      probe.end();
    }
  }

  #job(delivery: Delivery, given: Pick<Job, "ticket" | "signal" | "log" | "probe">): Job {
    const { ticket, signal, log, probe } = given;
    const { letters, addresses } = this.#ports;
    const bury: Job["bury"] = async (reason, may_have_run) => {
      await letters.put(delivery.id, letterFor(delivery, ticket, addresses, { reason, may_have_run }));
      probe.metrics?.deadLetters.inc();
      log.error({ dead_letter: delivery.id }, "The command kept crashing its handler, and is now a dead letter");
    };
    const isRedelivered = delivery.kind === "command" && delivery.count > 1;
    const attempts = new Attempts(this.#ports, delivery, this.#suspects, signal);
    return { ticket, signal, log, probe, bury, isRedelivered, attempts, acknowledge: () => delivery.ack() };
  }

  /** Counts a crash against the command. */
  async #afterFailure(job: Job, error: unknown): Promise<Verdict | "unanswerable"> {
    try {
      if (isCrash(error, job) && !(error instanceof Exhausted)) await job.attempts.crashed(error);
    } catch (cause) {
      return this.#giveUp(job, cause);
    }
    return this.#giveUp(job, error);
  }

  /** Ends the run of a command that has had its chances. Any other error is passed on. */
  async #giveUp(job: Job, cause: unknown): Promise<Verdict | "unanswerable"> {
    if (!(cause instanceof Exhausted)) throw cause;
    try {
      return await new Driver(this.#ports, { ...job, giveUp: cause.message }).drive(true);
    } catch (error) {
      if (!isCrash(error, job)) throw error;
      // Not even an error can be recorded or published, as under a tiny max_payload.
      await job.bury(cause.message, true);
      return "unanswerable";
    }
  }
}

/** Neither an outage nor a stop is the command's fault. */
function isCrash(error: unknown, { signal }: Job): boolean {
  return !(error instanceof Unavailable || signal.aborted);
}
