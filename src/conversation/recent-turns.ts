import { LRUCache } from "lru-cache";
import type { RunEvent } from "../core/events.js";
import { fold, type Run } from "../core/run.js";
import { runKey } from "../journal/run-store.js";
import type { StoredTurn } from "./stored-turns.js";

const MAX_CHARS = 4 * 1024 * 1024;

export interface StoredThread {
  sequence: number;
  turns: StoredTurn[];
}

/**
 * What this replica has just written for a conversation, which saves its next turn four reads. Nothing depends on it: a
 * finished run never changes, and a stale conversation fails its append.
 */
export class RecentTurns {
  readonly #threads = new LRUCache<string, StoredThread>({ maxSize: MAX_CHARS, sizeCalculation: sizeOf });
  readonly #runs = new LRUCache<string, { events: readonly RunEvent[]; at: number }>({
    maxSize: MAX_CHARS,
    sizeCalculation: sizeOf,
  });

  /** Called with a run's events after each append. */
  appended(events: readonly RunEvent[]): void {
    const [start] = events;
    if (events.at(-1)?.type === "finished" && start?.type === "started" && start.conversation_id !== undefined)
      this.#runs.set(runKey(start.correlation_id), { events, at: Date.now() });
  }

  keepThread(key: string, thread: StoredThread): void {
    this.#threads.set(key, thread);
  }

  takeThread(key: string): StoredThread | undefined {
    return take(this.#threads, key);
  }

  takeRun(key: string): { run: Run; at: number } | undefined {
    const kept = take(this.#runs, key);
    return kept && { run: fold(kept.events), at: kept.at };
  }
}

function sizeOf(value: object): number {
  return JSON.stringify(value).length;
}

function take<Value extends object>(cache: LRUCache<string, Value>, key: string): Value | undefined {
  const value = cache.get(key);
  cache.delete(key);
  return value;
}
