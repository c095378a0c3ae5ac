import { LRUCache } from "lru-cache";
import { toBytes, toText } from "../protocol/text.js";
import { type Signal, Stopper } from "../time/signal.js";
import type { Bus } from "../transport/ports.js";

const CANCELLED = new Error("The run was cancelled.");

/**
 * Has whichever replica holds a cancelled run drop what it is doing and read the journal. This only makes a
 * cancellation prompt: a holder that misses it loses its next append to the journaled one.
 */
export class Interruptions {
  readonly #bus: Bus;
  readonly #subject: string;
  readonly #running = new Map<string, Set<Stopper>>();
  /** Runs that may well have a journal already. Reading it first spares the model a call; correctness does not need it. */
  readonly #known = new LRUCache<string, true>({ maxSize: 10_000, sizeCalculation: () => 1 });

  constructor(bus: Bus, subject: string) {
    this.#bus = bus;
    this.#subject = subject;
    bus.subscribe(subject, ({ body }) => {
      const correlationId = toText(body) ?? "";
      this.#known.set(correlationId, true);
      for (const attempt of this.#running.get(correlationId) ?? []) attempt.abort(CANCELLED);
    });
  }

  announce(correlationId: string): void {
    this.#bus.publish({ subject: this.#subject, headers: {}, body: toBytes(correlationId) });
  }

  /** Does `work`, and does it again from the journal if its run is cancelled meanwhile. */
  async during<T>(
    correlationId: string,
    outer: Signal,
    work: (signal: Signal, readFirst: boolean) => Promise<T>,
  ): Promise<T> {
    for (;;) {
      outer.throwIfAborted();
      const attempt = new Stopper();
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
