import type { GatewaySettings } from "./options.js";
import type { Addresses } from "./protocol/addresses.js";
import { type Replica, startReplica } from "./replica.js";
import { serveHttp } from "./telemetry/http.js";
import type { Metrics } from "./telemetry/metrics.js";
import { backOff, sleep, within } from "./time/wait.js";
import { Unavailable } from "./transport/ports.js";

const MAX_PAUSE_MS = 1000;
const WARN_EVERY_MS = 10_000;
/** A scrape must not wait long for a server in trouble. */
const CENSUS_MS = 2000;

/** A gateway's time from one `start()` to the next `stop()`: the probes first, and the replica once there is a broker. */
export class Tenure {
  /** If it rejects, nothing is left open. */
  readonly started: Promise<void>;
  readonly #settings: GatewaySettings;
  readonly #ending = new AbortController();
  #replica: Replica | undefined;
  #closeHttp: (() => Promise<void>) | undefined;

  /** It begins when `after` resolves. */
  constructor(settings: GatewaySettings, addresses: Addresses, after: Promise<void>) {
    this.#settings = settings;
    this.started = after.then(() => this.#start(addresses));
  }

  async stop(): Promise<void> {
    this.#ending.abort();
    // A failed start is reported by `start()`.
    await this.started.catch(() => {});
    await this.#replica?.stop();
    await this.#stopServing();
  }

  async #start(addresses: Addresses): Promise<void> {
    try {
      await this.#connect(addresses, await this.#serve());
    } catch (error) {
      await this.#stopServing();
      throw error;
    }
  }

  async #serve(): Promise<Metrics | undefined> {
    const { http } = this.#settings;
    if (!http) return undefined;
    // Loaded only by those who can be scraped.
    const metrics = new (await import("./telemetry/metrics.js")).Metrics();
    const isReady = (): boolean => !this.#ending.signal.aborted && (this.#replica?.isConsuming() ?? false);
    this.#closeHttp = await serveHttp(http, {
      isReady,
      metrics: async () => {
        const counting = isReady() ? this.#replica?.census().catch(() => undefined) : undefined;
        const census = counting && (await within(counting, CENSUS_MS));
        return metrics.scrape({ ready: isReady(), inFlight: this.#replica?.inFlight() ?? 0, census });
      },
    });
    return metrics;
  }

  async #stopServing(): Promise<void> {
    const close = this.#closeHttp;
    this.#closeHttp = undefined;
    await close?.();
  }

  async #connect(addresses: Addresses, metrics: Metrics | undefined): Promise<void> {
    const { waitForBroker, logger } = this.#settings;
    const { signal } = this.#ending;
    let warnedAt = 0;
    for (let attempt = 1; !signal.aborted && !this.#replica; attempt++) {
      try {
        this.#replica = await startReplica({ ...this.#settings, metrics }, addresses, signal);
      } catch (error) {
        if (signal.aborted) return;
        if (!(error instanceof Unavailable && waitForBroker)) throw error;
        if (Date.now() - warnedAt >= WARN_EVERY_MS) {
          logger.warn({ cause: error.message }, "Waiting for the broker");
          warnedAt = Date.now();
        }
        await sleep(backOff(attempt, MAX_PAUSE_MS), signal).catch(() => {});
      }
    }
  }
}
