import { LRUCache } from "lru-cache";
import type { Logger } from "pino";
import { Refusal } from "../protocol/failure.js";
import { messageOf } from "../protocol/text.js";
import { backOff } from "../time/wait.js";
import { type Delivery, Unavailable } from "../transport/ports.js";
import { admit, isGatewayReply, type ReplyRules } from "./admission.js";
import { Driver, type RunPorts } from "./driver.js";

const MAX_RETRY_MS = 10_000;
const MAX_DEFER_MS = 1000;

/** Runs a delivered command, and settles the delivery by how that went. */
export class Handler {
  readonly #ports: RunPorts;
  readonly #rules: ReplyRules;
  readonly #log: Logger;
  /** Spares the model a call when a command comes again soon. Correctness does not depend on it. */
  readonly #recentIds = new LRUCache<string, true>({ max: 10_000 });

  constructor(ports: RunPorts, rules: ReplyRules, log: Logger) {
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
    const readFirst = delivery.maybeSeen || this.#recentIds.has(correlationId);
    this.#recentIds.set(correlationId, true);
    try {
      const verdict = await new Driver(this.#ports, ticket, { correlationId, actor, signal, log }).drive(readFirst);
      if (verdict === "replied") delivery.ack();
      if (verdict === "defer") delivery.nak(backOff(delivery.count, MAX_DEFER_MS));
    } catch (error) {
      if (signal.aborted) return delivery.nak(0);
      if (error instanceof Refusal) {
        log.error({ cause: error.message }, "Gave up on a command whose outcome is too large to record or publish");
        return delivery.term();
      }
      log.warn({ cause: error instanceof Unavailable ? error.message : "a crash" }, "The command will be tried again");
      log.debug({ cause: messageOf(error) }, "What interrupted the run");
      delivery.nak(backOff(delivery.count, MAX_RETRY_MS));
    }
  }
}
