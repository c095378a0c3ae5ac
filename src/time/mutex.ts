import type { Signal } from "./signal.js";
import { abortable } from "./wait.js";

/** Runs one piece of work at a time, first come first served. */
export class Mutex {
  #last: Promise<unknown> = Promise.resolve();

  /** The signal aborts the wait for the lock, but not work that has begun. */
  runExclusive<T>(work: () => Promise<T>, signal?: Signal): Promise<T> {
    const result = abortable(this.#last, signal).then(work);
    this.#last = Promise.allSettled([this.#last, result]).then(() => {});
    return result;
  }
}
