import type { LightAbortController } from "../time/signal.js";

const CONTROLLER = Symbol("controller");

/**
 * One getter for all calls. V8 keeps an object literal's own getter in its old generation, from where each would hold its
 * whole run in memory until the next full collection.
 */
const SIGNAL: PropertyDescriptor = {
  enumerable: true,
  configurable: true,
  get(this: { [CONTROLLER]: LightAbortController }): AbortSignal {
    return this[CONTROLLER].standard;
  },
};

/** Adds a `signal` that is created on first use, since an `AbortSignal` is costly and many callbacks never read it. */
export function withLazySignal<Context extends object>(
  context: Context,
  controller: LightAbortController,
): Context & { signal: AbortSignal } {
  Object.defineProperty(context, CONTROLLER, { value: controller });
  return Object.defineProperty(context, "signal", SIGNAL) as Context & { signal: AbortSignal };
}
