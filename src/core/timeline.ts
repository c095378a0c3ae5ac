import { type Json, parseJson, quoteInexactNumbers } from "../protocol/json.js";
import { clip, isoTime } from "../protocol/text.js";
import type { EventDetails, Timeline, TimelineEvent } from "../protocol/timeline.js";
import type { RunEvent } from "./events.js";
import { statusOf } from "./reply.js";
import { fold, type Run, waitingStep } from "./run.js";

type TimedEvents = { at: number; events: RunEvent[] };

/** A response or result that is longer than `maxDataChars` comes as the start of its text. */
export function timelineOf(correlation_id: string, entries: TimedEvents[], maxDataChars = Infinity): Timeline {
  const run = fold(entries.flatMap(({ events }) => events));
  const timed = entries.flatMap((entry) =>
    entry.events.map((event) => ({ event, at: ("at" in event ? event.at : undefined) ?? entry.at })),
  );
  const events: TimelineEvent[] = [];
  const began = timed[0]?.at ?? 0;
  let last = began;
  const numberOf = stepCounter(run);
  for (const { event, at } of timed) {
    const details = detailsOf(event, numberOf(event), run, maxDataChars);
    if (!details) continue;
    // The clocks of replicas and servers differ a little.
    const took_ms = Math.max(0, at - last);
    last += took_ms;
    events.push({ ...details, at: isoTime(last), took_ms });
  }
  const unfinished = waitingStep(run) ? "awaiting_approval" : "running";
  const status = run.outcome ? statusOf(run, run.outcome) : unfinished;
  return { correlation_id, status, duration_ms: last - began, events };
}

/** Given each of a run's events in order, it returns the number of the step that the event belongs to. */
export function stepCounter({ steps }: Run): (event: RunEvent) => number {
  let step = steps.filter(({ plan }) => !plan).length;
  return ({ type }) => (type === "planned" ? ++step : step);
}

/** `undefined` for an event that a timeline does not show. */
export function detailsOf(event: RunEvent, step: number, run: Run, maxDataChars = Infinity): EventDetails | undefined {
  const dataOf = (json: string): Json | undefined =>
    json.length > maxDataChars ? clip(json, maxDataChars) : parseJson(quoteInexactNumbers(json));
  switch (event.type) {
    case "started": {
      const { cmd, args, actor, conversation_id } = event;
      return { type: "received", cmd, args, actor, ...(conversation_id && { conversation_id }) };
    }
    case "turn":
      return undefined;
    case "routed":
      return { type: "routed", command: event.command, match: event.match };
    case "planned": {
      const { command, subject, payload } = event.request;
      const { sources, confirmed } = event;
      const checked = sources && { sources: Object.fromEntries(sources.values), unused: sources.unused, confirmed };
      return { type: "planned", step, command, subject, payload, ...checked };
    }
    case "decided": {
      const { decision, rule, reason, snapshot } = event;
      return { type: "decided", step, decision, rule, reason, snapshot };
    }
    case "parked":
      return { type: "held", step, approval_id: event.approval_id, expires_at: isoTime(event.expires_at) };
    case "answered":
      return {
        type: "answered",
        step,
        verdict: event.verdict,
        by: event.by,
        ...(event.reason && { reason: event.reason }),
      };
    case "sending":
      return { type: "sent", step };
    case "responded":
      return { type: "responded", step, failed: event.failed, data: event.data && dataOf(event.data) };
    case "cancelled":
      return { type: "cancelled", by: event.by };
    case "abandoned":
      return { type: "abandoned", reason: event.reason };
    case "finished": {
      const { outcome } = event;
      const { error, message } = outcome.kind === "failure" ? outcome.failure : {};
      const result = outcome.kind === "result" ? dataOf(JSON.stringify(outcome.result)) : undefined;
      const note = outcome.kind === "result" && outcome.note;
      return { type: "finished", status: statusOf(run, outcome), error, message, result, ...(note && { note }) };
    }
  }
}
