import { LRUCache } from "lru-cache";
import type { Headers } from "../protocol/message.js";
import { toBytes, toText } from "../protocol/text.js";
import { LightAbortController, type Signal } from "../time/signal.js";
import type { Bus } from "../transport/ports.js";

const CANCELLED = new Error("The run was cancelled.");

/**
 * Interrupts a cancelled run on whichever replica holds it, so that it reads the journal. This only makes cancelling
 * faster: a replica that misses the notice finds the cancellation when its next append conflicts.
 */
export class Cancellations {
  readonly #bus: Bus;
  readonly #subject: string;
  readonly #running = new Map<string, Set<LightAbortController>>();
  /** Runs that probably have a journal. Reading it first saves a model call; correctness does not depend on it. */
  readonly #known = new LRUCache<string, true>({ maxSize: 10_000, sizeCalculation: () => 1 });

  constructor(bus: Bus, subject: string) {
    this.#bus = bus;
    this.#subject = subject;
    bus.subscribe(subject, ({ body }) => {
      const correlationId = toText(body);
      if (!correlationId) return;
      this.#known.set(correlationId, true);
      for (const attempt of this.#running.get(correlationId) ?? []) attempt.abort(CANCELLED);
    });
  }

  /** With the key of the run's last request, so that a handler which is working on it can stop. */
  announce(correlationId: string, idempotencyKey: string | undefined): void {
    const headers: Headers = idempotencyKey ? { "x-idempotency-key": idempotencyKey } : {};
    this.#bus.publish({ subject: this.#subject, headers, body: toBytes(correlationId) });
  }

  /** Does `work`, and does it again from the journal if its run is cancelled meanwhile. */
  async restartOnCancel<T>(
    correlationId: string,
    outer: Signal,
    work: (signal: Signal, readFirst: boolean) => Promise<T>,
  ): Promise<T> {
    for (;;) {
      outer.throwIfAborted();
      const attempt = new LightAbortController();
      const follow = (): void => attempt.abort(outer.reason);
      const attempts = this.#running.get(correlationId) ?? new Set();
      const readFirst = this.#known.has(correlationId);
      this.#known.set(correlationId, true);
      this.#running.set(correlationId, attempts.add(attempt));
      outer.addEventListener("abort", follow);
      try {
        return await work(attempt, readFirst);
      } catch (error) {
        if (attempt.reason !== CANCELLED) throw error;
      } finally {
        outer.removeEventListener("abort", follow);
        attempts.delete(attempt);
        if (attempts.size === 0) this.#running.delete(correlationId);
      }
    }
  }
}
