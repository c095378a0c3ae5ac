import type { Api } from "../ingress/http/api.js";
import type { Addresses } from "../protocol/addresses.js";
import { messageOf } from "../protocol/text.js";
import { serveHttp } from "../telemetry/health-server.js";
import type { Metrics } from "../telemetry/metrics.js";
import { abortable, backOff, sleep, within } from "../time/wait.js";
import type { NatsSettings } from "../transport/nats/options.js";
import { RetryableError } from "../transport/ports.js";
import { openSuccessor } from "../transport/successor.js";
import type { GatewaySettings } from "./options.js";
import { type Replica, startReplica } from "./replica.js";
import type { ReplicaSettings } from "./wiring.js";

const MAX_PAUSE_MS = 1000;
const WARN_EVERY_MS = 10_000;
/** A scrape must not wait long for a server in trouble. */
const QUEUE_STATS_MS = 2000;

/** One `start()` to the next `stop()`. It serves the health probes first, and starts a replica once NATS answers. */
export class Lifecycle {
  /** If it rejects, nothing is left open. */
  readonly started: Promise<void>;
  api: Api | undefined;
  readonly #settings: GatewaySettings;
  readonly #ending = new AbortController();
  #replica: Replica | undefined;
  /** Replaced replicas that still finish their runs. */
  readonly #draining = new Set<Replica>();
  #following: Promise<void> | undefined;
  #isAlive = true;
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
    await this.#following;
    const replicas = [this.#replica, ...this.#draining];
    await Promise.all(replicas.map((replica) => replica?.stop(this.#settings.stopGraceSeconds)));
    await this.#stopServing();
  }

  async #start(addresses: Addresses): Promise<void> {
    try {
      const settings = { ...this.#settings, addresses, metrics: await this.#serve(addresses) };
      await this.#connect(settings);
      this.#following = this.#followEndings(settings);
    } catch (error) {
      await this.#stopServing();
      throw error;
    }
  }

  async #serve(addresses: Addresses): Promise<Metrics | undefined> {
    const { http, registry, logger, authenticate } = this.#settings;
    if (http?.api) {
      const { createApi } = await import("../ingress/http/api.js");
      const settings = { http, registry, addresses, logger, needsVoucher: authenticate !== undefined };
      this.api = await createApi(settings, () => this.#replica?.backend);
    }
    if (http?.port === undefined) return undefined;
    const api =
      this.api && (await import("../ingress/http/listener.js")).listenerFor(this.api.fetch, !http.authenticate);
    // Loaded on demand, so that a gateway without the http option does not load prom-client.
    const metrics = new (await import("../telemetry/metrics.js")).Metrics();
    const isReady = (): boolean => !this.#ending.signal.aborted && (this.#replica?.isConsuming() ?? false);
    this.#closeHttp = await serveHttp(
      { ...http, port: http.port },
      {
        api,
        isAlive: () => this.#isAlive,
        isReady,
        metrics: async () => {
          const counting = isReady() ? this.#replica?.queueStats().catch(() => undefined) : undefined;
          const queueStats = counting && (await within(counting, QUEUE_STATS_MS));
          return metrics.scrape({ ready: isReady(), inFlight: this.#replica?.inFlight() ?? 0, queueStats });
        },
      },
    );
    return metrics;
  }

  async #stopServing(): Promise<void> {
    this.api?.close();
    const close = this.#closeHttp;
    this.#closeHttp = undefined;
    await close?.();
  }

  /** Replaces the replica whenever its connection is ending. The old one finishes its runs, so no response is missed. */
  async #followEndings(settings: ReplicaSettings): Promise<void> {
    const { signal } = this.#ending;
    const onFailure = (error: unknown, attempt: number): void => {
      if (attempt % 10 === 1) settings.logger.warn({ cause: messageOf(error) }, "Could not move to a new connection");
    };
    for (let old = this.#replica; old; old = this.#replica) {
      const ending = await abortable(old.ending, signal).catch(() => undefined);
      if (!ending) return;
      this.#isAlive = !ending.isClosed;
      const open = (nats: NatsSettings): Promise<Replica> => startReplica({ ...settings, nats }, signal);
      const next = await openSuccessor(settings.nats, ending, signal, open, onFailure);
      if (!next) return;
      this.#replica = next;
      this.#isAlive = true;
      this.#drain(old, ending.isClosed ? 0 : settings.pendingTimeoutSeconds);
    }
  }

  #drain(replica: Replica, graceSeconds: number): void {
    this.#draining.add(replica);
    void replica.stop(graceSeconds).finally(() => this.#draining.delete(replica));
  }

  async #connect(settings: ReplicaSettings): Promise<void> {
    const { waitForBroker, logger } = this.#settings;
    const { signal } = this.#ending;
    let warnedAt = 0;
    for (let attempt = 1; !signal.aborted && !this.#replica; attempt++) {
      try {
        this.#replica = await startReplica(settings, signal);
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
