import type { Addresses } from "../protocol/addresses.js";
import { serveHttp } from "../telemetry/health-server.js";
import type { Metrics } from "../telemetry/metrics.js";
import { backOff, sleep, within } from "../time/wait.js";
import { RetryableError } from "../transport/ports.js";
import type { GatewaySettings } from "./options.js";
import { type Replica, startReplica } from "./replica.js";

const MAX_PAUSE_MS = 1000;
const WARN_EVERY_MS = 10_000;
/** A scrape must not wait long for a server in trouble. */
const QUEUE_STATS_MS = 2000;

/** One `start()` to the next `stop()`. It serves the health probes first, and starts a replica once NATS answers. */
export class Lifecycle {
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
    // Loaded on demand, so that a gateway without the http option does not load prom-client.
    const metrics = new (await import("../telemetry/metrics.js")).Metrics();
    const isReady = (): boolean => !this.#ending.signal.aborted && (this.#replica?.isConsuming() ?? false);
    this.#closeHttp = await serveHttp(http, {
      isReady,
      metrics: async () => {
        const counting = isReady() ? this.#replica?.queueStats().catch(() => undefined) : undefined;
        const queueStats = counting && (await within(counting, QUEUE_STATS_MS));
        return metrics.scrape({ ready: isReady(), inFlight: this.#replica?.inFlight() ?? 0, queueStats });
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
        this.#replica = await startReplica({ ...this.#settings, addresses, metrics }, signal);
      } catch (error) {
        if (signal.aborted) return;
        if (!(error instanceof RetryableError && waitForBroker)) throw error;
        if (Date.now() - warnedAt >= WARN_EVERY_MS) {
          logger.warn({ cause: error.message }, "Waiting for the broker");
          warnedAt = Date.now();
        }
        await sleep(backOff(attempt, MAX_PAUSE_MS), signal).catch(() => {});
      }
    }
  }
}
