import { type GatewayOptions, type GatewaySettings, gatewayOptionsSchema } from "./options.js";
import { Addresses } from "./protocol/addresses.js";
import { parseOrThrow } from "./protocol/validation.js";
import { type Replica, startReplica } from "./replica.js";
import { backOff, sleep } from "./time/wait.js";
import { Unavailable } from "./transport/ports.js";

const MAX_PAUSE_MS = 1000;
const WARN_EVERY_MS = 10_000;

/** Takes commands from NATS, plans and sends their service requests, and replies. Replicas share the work. */
export class CommandGateway {
  readonly #settings: GatewaySettings;
  readonly #addresses: Addresses;
  #current: { replica: Promise<Replica | undefined>; starting: AbortController } | undefined;
  #stopped: Promise<void> = Promise.resolve();

  /** @throws TypeError that names the option at fault. */
  constructor(options: GatewayOptions) {
    this.#settings = parseOrThrow(gatewayOptionsSchema, options, "gateway options");
    this.#addresses = new Addresses(this.#settings);
  }

  /** Resolves once commands are being consumed, or once `stop()` has called the start off. Safe to call at any time. */
  async start(): Promise<void> {
    if (!this.#current) {
      const starting = new AbortController();
      this.#current = { starting, replica: this.#stopped.then(() => this.#connect(starting.signal)) };
    }
    const current = this.#current;
    try {
      await current.replica;
    } catch (error) {
      if (this.#current === current) this.#current = undefined;
      throw error;
    }
  }

  /** Takes no new commands, lets runs finish for `stopGraceSeconds`, and hands the rest back. Safe at any time. */
  stop(): Promise<void> {
    const current = this.#current;
    if (current) {
      this.#current = undefined;
      current.starting.abort();
      // A failed start is reported by `start()`, and leaves nothing to stop.
      this.#stopped = current.replica.catch(() => undefined).then((replica) => replica?.stop());
    }
    return this.#stopped;
  }

  async #connect(signal: AbortSignal): Promise<Replica | undefined> {
    const { waitForBroker, logger } = this.#settings;
    let warnedAt = 0;
    for (let attempt = 1; !signal.aborted; attempt++) {
      try {
        return await startReplica(this.#settings, this.#addresses, signal);
      } catch (error) {
        if (signal.aborted) break;
        if (!(error instanceof Unavailable && waitForBroker)) throw error;
        if (Date.now() - warnedAt >= WARN_EVERY_MS) {
          logger.warn({ cause: error.message }, "Waiting for the broker");
          warnedAt = Date.now();
        }
        await sleep(backOff(attempt, MAX_PAUSE_MS), signal).catch(() => {});
      }
    }
    return undefined;
  }
}
