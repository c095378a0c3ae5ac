import { LRUCache } from "lru-cache";
import { cancellationSubject } from "../protocol/addresses.js";
import type { Bus } from "../transport/ports.js";

/** Aborts a handler's signal when any gateway announces that its run was cancelled. Every instance hears every notice. */
export class CancelledRequests {
  /** By idempotency key. */
  readonly #running = new Map<string, AbortController>();
  /** The notice can overtake its request, because another replica may send it. */
  readonly #recent = new LRUCache<string, true>({ max: 1000 });

  listenOn(bus: Bus): void {
    bus.subscribe(cancellationSubject("*"), ({ headers: { "x-idempotency-key": key } }) => {
      if (!key) return;
      this.#recent.set(key, true);
      this.#running.get(key)?.abort(reason());
    });
  }

  async whileRunning<Result>(key: string, work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    const controller = new AbortController();
    if (this.#recent.has(key)) controller.abort(reason());
    this.#running.set(key, controller);
    try {
      return await work(controller.signal);
    } finally {
      this.#running.delete(key);
    }
  }
}

function reason(): DOMException {
  return new DOMException("The run was cancelled.", "AbortError");
}
