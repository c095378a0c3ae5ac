import type { Signal } from "../time/signal.js";
import { abortable } from "../time/wait.js";
import { RetryableError } from "./ports.js";

const AT_ONCE = Promise.resolve();

/** Whether a connection is up. It can be awaited and watched. */
export class ConnectionState {
  #online = true;
  readonly #listeners = new Set<(online: boolean) => void>();

  get isOnline(): boolean {
    return this.#online;
  }

  set(online: boolean): void {
    if (online === this.#online) return;
    this.#online = online;
    for (const listener of [...this.#listeners]) listener(online);
  }

  require(): void {
    if (!this.#online) throw new RetryableError("There is no connection to NATS.");
  }

  watch(listener: (online: boolean) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  online(signal?: Signal): Promise<void> {
    return this.#online ? AT_ONCE : this.#comeBack(signal);
  }

  async #comeBack(signal?: Signal): Promise<void> {
    let unwatch = (): void => {};
    const back = new Promise<boolean>((resolve) => {
      unwatch = this.watch(resolve);
    });
    await abortable(back, signal).finally(unwatch);
  }
}
