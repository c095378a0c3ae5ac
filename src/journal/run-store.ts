import { eventSchema, type RunEvent } from "../core/events.js";
import { digest } from "../protocol/digest.js";
import type { Journal } from "../transport/ports.js";
import { type Entry, entryDecoder } from "./entry.js";
import { EventLog, type JournalAccess, type OnAppended } from "./event-log.js";

export type RunLog = EventLog<RunEvent>;

export const decodeRunEntry = entryDecoder(eventSchema);

export function runKey(correlationId: string): string {
  return `run.${digest(correlationId)}`;
}

/** The id of an approval or a confirmation starts with its run's digest, so no index is needed to find the run. */
export function runKeyIn(id: string): string | undefined {
  return /^[\da-f]{32}-[\da-f]{32}$/.test(id) ? `run.${id.slice(0, 32)}` : undefined;
}

export async function readRun(journal: Journal, key: string): Promise<Entry<RunEvent>[]> {
  return (await journal.read(key, 0)).map(({ value }) => decodeRunEntry(value));
}

/** Opens the logs of runs for a replica. `onAppended` is told of every event that it writes through them. */
export class RunStore {
  readonly access: JournalAccess;
  readonly #onAppended: OnAppended<RunEvent>;

  constructor(access: JournalAccess, onAppended: OnAppended<RunEvent>) {
    this.access = access;
    this.#onAppended = onAppended;
  }

  /** A log that has read nothing yet. */
  open(key: string): RunLog {
    return new EventLog(this.access, key, decodeRunEntry, this.#onAppended);
  }

  /** A log that is up to date. */
  async load(key: string): Promise<RunLog> {
    const log = this.open(key);
    await log.catchUp();
    return log;
  }
}
