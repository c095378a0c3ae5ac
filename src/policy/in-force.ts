import type { Logger } from "pino";
import { messageOf } from "../protocol/text.js";
import { Mutex } from "../time/mutex.js";
import type { Signal } from "../time/signal.js";
import type { Bus, PolicyHistory } from "../transport/ports.js";
import type { Policy } from "./policy.js";
import { decodePublication } from "./publication.js";

/** Bounds how long a replica that somehow missed a publication goes on without it. */
const MAX_AGE_MS = 5000;
/** A subscriber can get a publication before the stream has it, so for this long every decision reads the history. */
const SETTLE_MS = 1000;

/** The policy that a replica decides by: the last valid one that was published, or else the configured one. */
export class PolicyInForce {
  /** Called after a publication has been read, with the policy that is then in force. */
  onChange: ((policy: Policy | undefined) => void) | undefined;
  readonly #bus: Bus;
  readonly #history: PolicyHistory;
  readonly #configured: Policy | undefined;
  readonly #log: Logger;
  readonly #mutex = new Mutex();
  #published: Policy | undefined;
  #sequence = 0;
  /** When the last successful read of the history began, and when a publication last reached our subscription. */
  #lookedAt = -Infinity;
  #heardAt = -Infinity;

  constructor(bus: Bus, history: PolicyHistory, configured: Policy | undefined, log: Logger) {
    this.#bus = bus;
    this.#history = history;
    this.#configured = configured;
    this.#log = log;
    bus.subscribe(history.subjects, () => {
      this.#heardAt = performance.now();
    });
    bus.watch(() => {
      this.#lookedAt = -Infinity;
    });
  }

  /**
   * `undefined` if there is no policy at all. With `fresh`, it is certain to reflect all that has been published.
   * @throws RetryableError rather than answer with a policy that may have been replaced.
   */
  async get(signal: Signal, { fresh = false } = {}): Promise<Policy | undefined> {
    await this.#bus.online(signal);
    // The wall clock can be set back, which would keep a replaced policy in force.
    const now = performance.now();
    const isDoubtful = fresh || this.#lookedAt < this.#heardAt + SETTLE_MS;
    const since = isDoubtful ? now : now - MAX_AGE_MS;
    // Runs that wait together share one read.
    if (this.#lookedAt <= since) await this.#mutex.runExclusive(async () => this.#lookedAt <= since && this.#catchUp());
    return this.#published ?? this.#configured;
  }

  async #catchUp(): Promise<void> {
    const began = performance.now();
    const before = this.#published;
    for (const { sequence, author, value } of await this.#history.read(this.#sequence)) {
      this.#sequence = sequence;
      try {
        this.#published = decodePublication(value).policy;
        this.#log.info({ snapshot: this.#published?.snapshot ?? "configured", author }, "A published policy was read");
      } catch (error) {
        this.#log.error({ sequence, author, cause: messageOf(error) }, "Skipped a broken policy");
      }
    }
    this.#lookedAt = began;
    if (this.#published !== before) this.onChange?.(this.#published ?? this.#configured);
  }
}
