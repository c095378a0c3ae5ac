/** Resolves after `ms`, or rejects with the signal's reason. Either way no timer is left behind. */
export async function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  await within(new Promise<never>(() => {}), ms, signal);
}

/** The result of `work`, or `undefined` if it takes longer than `ms`. Rejects when the signal aborts. */
export async function within<T>(work: Promise<T>, ms: number, signal?: AbortSignal): Promise<T | undefined> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), Math.max(0, ms));
  });
  try {
    return await abortable(Promise.race([work, late]), signal);
  } finally {
    clearTimeout(timer);
  }
}

/** Stops waiting for `work` when the signal aborts, whether or not the work itself stops. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort, { once: true });
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}

/** The pause before try number `attempt + 1`: it doubles from 100 ms up to `maxMs`. */
export function backOff(attempt: number, maxMs: number): number {
  return Math.min(100 * 2 ** (attempt - 1), maxMs);
}

/** Gives `work` a signal that aborts after `ms` or with the outer one, and stops waiting for it then. */
export async function withTimeLimit<T>(
  ms: number,
  outer: AbortSignal,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  outer.throwIfAborted();
  const inner = new AbortController();
  const timer = setTimeout(() => inner.abort(new DOMException(`No answer came in ${ms} ms.`, "TimeoutError")), ms);
  const follow = (): void => inner.abort(outer.reason);
  outer.addEventListener("abort", follow);
  try {
    return await abortable(work(inner.signal), inner.signal);
  } finally {
    clearTimeout(timer);
    outer.removeEventListener("abort", follow);
  }
}
