import type { Signal } from "../time/signal.js";
import { backOff, sleep } from "../time/wait.js";
import type { NatsSettings } from "./nats/options.js";
import type { ConnectionEnding } from "./ports.js";

const MAX_PAUSE_MS = 2000;

/**
 * Calls `open` until it has replaced a connection that is ending, while that one goes on working. A server that is
 * shutting down takes no new clients, so the replacement lands on another. `undefined` if the signal aborts first.
 */
export async function openSuccessor<Opened>(
  nats: NatsSettings,
  { peers }: ConnectionEnding,
  signal: Signal,
  open: (nats: NatsSettings) => Promise<Opened>,
  onFailure?: (error: unknown, attempt: number) => void,
): Promise<Opened | undefined> {
  const servers = [nats.servers, peers].flat();
  for (let attempt = 1; !signal.aborted; attempt++) {
    try {
      return await open({ ...nats, servers });
    } catch (error) {
      if (!signal.aborted) onFailure?.(error, attempt);
      await sleep(backOff(attempt, MAX_PAUSE_MS), signal).catch(() => {});
    }
  }
  return undefined;
}
