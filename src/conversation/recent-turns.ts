import { LRUCache } from "lru-cache";
import type { RunEvent } from "../core/events.js";
import { fold, type Run } from "../core/run.js";
import { runKey } from "../journal/run-store.js";
import type { StoredTurn } from "./stored-turns.js";

const MAX_BYTES = 4 * 1024 * 1024;

export interface StoredThread {
  sequence: number;
  turns: StoredTurn[];
}

/**
 * What this replica has just written for a conversation, which saves its next turn four reads. Nothing depends on it: a
 * finished run never changes, and a stale conversation fails its append.
 */
export class RecentTurns {
  readonly #threads = new LRUCache<string, StoredThread>({ maxSize: MAX_BYTES });
  readonly #runs = new LRUCache<string, { events: readonly RunEvent[]; at: number }>({ maxSize: MAX_BYTES });

  /** Called with a run's events after each append. */
  appended(events: readonly RunEvent[]): void {
    const [start] = events;
    if (events.at(-1)?.type !== "finished" || start?.type !== "started" || start.conversation_id === undefined) return;
    this.#runs.set(runKey(start.correlation_id), { events, at: Date.now() }, { size: sizeOf(events) });
  }

  keepThread(key: string, thread: StoredThread): void {
    this.#threads.set(key, thread, { size: sizeOf(thread) });
  }

  takeThread(key: string): StoredThread | undefined {
    return take(this.#threads, key);
  }

  takeRun(key: string): { run: Run; at: number } | undefined {
    const kept = take(this.#runs, key);
    return kept && { run: fold(kept.events), at: kept.at };
  }
}

function sizeOf(value: unknown): number {
  if (typeof value !== "object" || value === null) return typeof value === "string" ? value.length + 16 : 8;
  let size = 64;
  for (const key in value) size += sizeOf(Reflect.get(value, key));
  return size;
}

function take<Value extends object>(cache: LRUCache<string, Value>, key: string): Value | undefined {
  const value = cache.get(key);
  cache.delete(key);
  return value;
}
