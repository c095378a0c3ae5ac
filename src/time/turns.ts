import type { Signal } from "./signal.js";
import { abortable } from "./wait.js";

/** Lets one piece of work go on at a time, in the order of asking. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();

  /** The signal ends the wait for the turn, and not the work. */
  take<T>(work: () => Promise<T>, signal?: Signal): Promise<T> {
    const result = abortable(this.#last, signal).then(work);
    this.#last = Promise.allSettled([this.#last, result]).then(() => {});
    return result;
  }
}
