/** What we use of an `AbortSignal`. */
export interface Signal {
  readonly aborted: boolean;
  readonly reason: unknown;
  throwIfAborted(): void;
  addEventListener(type: "abort", listener: () => void): void;
  removeEventListener(type: "abort", listener: () => void): void;
}

/** A controller and its signal in one. A run needs three, and `AbortController` would cost about 30% of the throughput. */
export class LightAbortController implements Signal {
  aborted = false;
  reason: unknown;
  #listeners: (() => void)[] = [];
  #standard: AbortController | undefined;

  /** A real `AbortSignal` for users' callbacks, created on first use. */
  get standard(): AbortSignal {
    this.#standard ??= new AbortController();
    if (this.aborted) this.#standard.abort(this.reason);
    return this.#standard.signal;
  }

  abort(reason: unknown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    for (const listener of this.#listeners.splice(0)) listener();
    this.#standard?.abort(reason);
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }

  addEventListener(_: "abort", listener: () => void): void {
    this.#listeners.push(listener);
  }

  removeEventListener(_: "abort", listener: () => void): void {
    const at = this.#listeners.lastIndexOf(listener);
    if (at >= 0) this.#listeners.splice(at, 1);
  }
}
