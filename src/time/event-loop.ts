import { setImmediate } from "node:timers/promises";
import { Mutex } from "./mutex.js";

/** A body that is this long on the wire can take a millisecond to decode, and far longer if it is gzipped. */
const LARGE_BYTES = 16 * 1024;

const mutex = new Mutex();

export function isLarge({ body }: { body: Uint8Array }): boolean {
  return body.length > LARGE_BYTES;
}

/** Resumes one caller per turn of the event loop, so that large bodies that arrive together do not block it. */
export function yieldToEventLoop(): Promise<void> {
  return mutex.runExclusive(() => setImmediate());
}
