import { setImmediate } from "node:timers/promises";
import { Turns } from "../time/turns.js";

/** A body that is this long on the wire can take a millisecond to decode, and far longer if it is gzipped. */
const LARGE_BYTES = 16 * 1024;

const turns = new Turns();

export function isLarge({ body }: { body: Uint8Array }): boolean {
  return body.length > LARGE_BYTES;
}

/** Gives each caller a turn of the event loop to itself, so that large bodies that arrive together do not add up. */
export function ownTurn(): Promise<void> {
  return turns.take(() => setImmediate());
}
