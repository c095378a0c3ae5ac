import { digest } from "../protocol/digest.js";
import type { Bus, Journal } from "../transport/ports.js";
import { type Entry, entryDecoder } from "./entry.js";
import { EventLog } from "./event-log.js";
import { eventSchema, type RunEvent } from "./events.js";
import type { Recorder } from "./recorder.js";

export type RunLog = EventLog<RunEvent>;

export const decodeRunEntry = entryDecoder(eventSchema);

export function runKey(correlationId: string): string {
  return `run.${digest(correlationId)}`;
}

/** An approval's id starts with its run's, so no index is needed to find one from the other. */
export function runKeyOfApproval(approvalId: string): string | undefined {
  return /^[\da-f]{32}-[\da-f]{32}$/.test(approvalId) ? `run.${approvalId.slice(0, 32)}` : undefined;
}

export function runLog(ports: { journal: Journal; bus: Bus; recorder: Recorder }, key: string): RunLog {
  return new EventLog(ports, key, decodeRunEntry, (events, count) => ports.recorder.appended(events, count));
}

export async function readRun(journal: Journal, key: string): Promise<Entry<RunEvent>[]> {
  return (await journal.read(key, 0)).map(({ value }) => decodeRunEntry(value));
}
