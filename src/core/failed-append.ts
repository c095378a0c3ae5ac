import type { Failure } from "../protocol/failure.js";
import { failed, type RunEvent } from "./events.js";
import { fold, mayHaveSent } from "./run.js";

const KEPT_AFTER_CANCEL = new Set<RunEvent["type"]>(["started", "turn", "routed", "responded"]);

/** Decides what is left to do after our append lost to the events in `winners`. */
export function afterConflict(
  unsaved: readonly RunEvent[],
  winners: readonly RunEvent[],
): { unsaved: RunEvent[]; fenced: boolean } {
  // A cancellation is not another owner, so the run is still ours to finish.
  if (winners.some(({ type }) => type !== "cancelled")) return { unsaved: [], fenced: true };
  return { unsaved: unsaved.filter(({ type }) => KEPT_AFTER_CANCEL.has(type)), fenced: false };
}

/** What to journal in place of events that are too large to journal or to reply with. */
export function afterTooLarge(saved: readonly RunEvent[], unsaved: readonly RunEvent[], failure: Failure): RunEvent[] {
  const kept = unsaved.flatMap((event): RunEvent[] => {
    if (event.type === "started") return [{ ...event, cmd: undefined, args: undefined }];
    return event.type === "responded" ? [{ ...event, data: undefined }] : [];
  });
  const caveat = mayHaveSent(fold(saved)) ? " A request had been sent by then, and has run or may have." : "";
  return [...kept, failed({ ...failure, message: failure.message + caveat })];
}
