import type { Timeline, TimelineEvent } from "nats-command-gateway/client";
import { element } from "./dom.js";
import { faint } from "./reply.js";
import { cell, table } from "./table.js";

export function timelineView({ events, duration_ms }: Timeline): HTMLElement {
  if (events.length === 0) return faint("There is no plan yet.");
  const rows = events.map((event) => [
    element("th", { scope: "row" }, event.type),
    element("th", {}, duration(event.took_ms)),
    cell(detailOf(event)),
  ]);
  return element("div", {}, table(rows), faint(`${duration(duration_ms)} in all`));
}

function duration(ms: number): string {
  return ms < 1000 ? `${ms} ms` : `${(ms / 1000).toFixed(1)} s`;
}

function detailOf(event: TimelineEvent): unknown {
  switch (event.type) {
    case "received":
      return `from ${event.actor ?? "someone anonymous"}`;
    case "routed":
      return event.command;
    case "planned": {
      const sources = Object.entries(event.sources ?? {}).map(([path, source]) => `${path}: ${source}`);
      const checked = sources.length > 0 ? ` (${sources.join(", ")})` : "";
      return `${event.subject} ${JSON.stringify(event.payload)}${checked}${event.confirmed ? ", confirmed" : ""}`;
    }
    case "decided":
      return `${event.decision}, by the rule ${event.rule}`;
    case "held":
      return `until ${new Date(event.expires_at).toLocaleString()}`;
    case "answered":
      return event.by ? `${event.verdict} by ${event.by}${event.reason ? `: ${event.reason}` : ""}` : event.verdict;
    case "responded":
      return JSON.stringify(event.data) ?? "";
    case "abandoned":
      return event.reason;
    case "finished":
      return event.error ?? event.status;
    default:
      return "";
  }
}
