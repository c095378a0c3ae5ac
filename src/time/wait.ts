import { LightAbortController, type Signal } from "./signal.js";

/** Resolves after `ms`, or rejects with the signal's reason. Either way no timer is left behind. */
export async function sleep(ms: number, signal?: Signal): Promise<void> {
  await within(new Promise<never>(() => {}), ms, signal);
}

/** The result of `work`, or `undefined` if it takes longer than `ms`. Rejects when the signal aborts. */
export function within<T>(work: Promise<T>, ms: number, signal?: Signal): Promise<T | undefined> {
  return race<T | undefined>(work, signal, (resolve) => setTimeout(resolve, Math.max(0, ms), undefined));
}

/** Stops waiting for `work` when the signal aborts, whether or not the work itself stops. */
export function abortable<T>(work: Promise<T>, signal: Signal | undefined): Promise<T> {
  return signal ? race(work, signal) : work;
}

function race<T>(
  work: Promise<T>,
  signal: Signal | undefined,
  startTimer?: (resolve: (value: T) => void) => ReturnType<typeof setTimeout>,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const cleanUp = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
    };
    const succeed = (value: T): void => {
      cleanUp();
      resolve(value);
    };
    const fail = (error: unknown): void => {
      cleanUp();
      reject(error);
    };
    const abort = (): void => fail(signal?.reason);
    const timer = startTimer?.(succeed);
    if (signal?.aborted) abort();
    else signal?.addEventListener("abort", abort);
    work.then(succeed, fail);
  });
}

/** The pause before try number `attempt + 1`: it doubles from 100 ms up to `maxMs`. */
export function backOff(attempt: number, maxMs: number): number {
  return Math.min(100 * 2 ** (attempt - 1), maxMs);
}

/** Gives `work` a signal that aborts after `ms` or with the outer one, and stops waiting for it then. */
export async function withTimeLimit<T>(
  ms: number,
  outer: Signal | undefined,
  work: (signal: LightAbortController) => Promise<T>,
): Promise<T> {
  outer?.throwIfAborted();
  const inner = new LightAbortController();
  const timer = setTimeout(() => inner.abort(new DOMException(`No answer came in ${ms} ms.`, "TimeoutError")), ms);
  const follow = (): void => inner.abort(outer?.reason);
  outer?.addEventListener("abort", follow);
  try {
    return await race(work(inner), inner);
  } finally {
    clearTimeout(timer);
    outer?.removeEventListener("abort", follow);
  }
}
