import { LRUCache } from "lru-cache";
import type { Logger } from "pino";
import type { Letter } from "../protocol/dead-letter.js";
import { messageOf, toBytes } from "../protocol/text.js";
import { backOff } from "../time/wait.js";
import { type Delivery, type LetterBox, Unavailable } from "../transport/ports.js";
import { admit, isGatewayReply, type ReplyRules, type Ticket } from "./admission.js";
import { Attempts, Exhausted, Isolation } from "./attempts.js";
import { Driver, type Job, type RunPorts, type Verdict } from "./driver.js";

const MAX_RETRY_MS = 10_000;
const MAX_DEFER_MS = 1000;

type HandlerPorts = RunPorts & { letters: LetterBox };

/** Runs a delivered command, and settles the delivery by how that went. */
export class Handler {
  readonly #ports: HandlerPorts;
  readonly #rules: ReplyRules;
  readonly #log: Logger;
  readonly #isolation = new Isolation();
  /** Spares the model a call when a command comes again soon. Correctness does not depend on it. */
  readonly #recentIds = new LRUCache<string, true>({ max: 10_000 });

  constructor(ports: HandlerPorts, rules: ReplyRules, log: Logger) {
    this.#ports = ports;
    this.#rules = rules;
    this.#log = log;
  }

  async handle(delivery: Delivery, signal: AbortSignal): Promise<void> {
    const ticket = admit(delivery, this.#rules);
    const { correlationId, actor } = ticket;
    const log = this.#log.child({ correlation_id: correlationId });
    if (isGatewayReply(delivery.message)) {
      log.warn("Ignored a gateway's reply that arrived on the command subject");
      return delivery.term();
    }
    const job: Job = {
      ticket,
      asker: { correlationId, actor, signal, log },
      attempts: new Attempts(this.#ports, delivery, this.#isolation, signal),
      bury: (reason, mayHaveRun) => this.#bury(delivery, ticket, { reason, may_have_run: mayHaveRun }, log),
    };
    const readFirst = delivery.maybeSeen || this.#recentIds.has(correlationId);
    this.#recentIds.set(correlationId, true);
    try {
      const verdict = await this.#attempt(job, readFirst).catch((error) => this.#giveUp(job, error));
      if (verdict === "replied") delivery.ack();
      if (verdict === "defer") delivery.nak(backOff(delivery.count, MAX_DEFER_MS));
      if (verdict === "unanswerable") delivery.term();
    } catch (error) {
      if (signal.aborted) return delivery.nak(0);
      log.warn({ cause: error instanceof Unavailable ? error.message : "a crash" }, "The command will be tried again");
      log.debug({ cause: messageOf(error) }, "What interrupted the run");
      delivery.nak(backOff(delivery.count, MAX_RETRY_MS));
    }
  }

  async #attempt(job: Job, readFirst: boolean): Promise<Verdict> {
    try {
      return await new Driver(this.#ports, job).drive(readFirst);
    } catch (error) {
      if (isCrash(error, job) && !(error instanceof Exhausted)) await job.attempts.crashed(error);
      throw error;
    }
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

  async #bury(
    { id, message }: Delivery,
    { correlationId }: Ticket,
    verdict: Pick<Letter, "reason" | "may_have_run">,
    log: Logger,
  ): Promise<void> {
    const { subject, headers, body } = message;
    const dead_at = new Date().toISOString();
    const letter: Letter = { v: 1, correlation_id: correlationId, subject, headers, ...verdict, dead_at };
    await this.#ports.letters.put(id, { record: toBytes(JSON.stringify(letter)), body });
    log.error({ dead_letter: id }, "The command kept crashing its handler, and is now a dead letter");
  }
}

/** Neither an outage nor a stop is the command's fault. */
function isCrash(error: unknown, { asker }: Job): boolean {
  return !(error instanceof Unavailable || asker.signal.aborted);
}
