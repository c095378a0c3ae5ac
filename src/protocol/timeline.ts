import type { DecisionKind } from "./decision.js";
import type { Json, JsonObject } from "./json.js";
import type { Status } from "./reply.js";

/** What happened at one moment of a run. */
export type EventDetails =
  | { type: "received"; cmd?: string; args?: JsonObject; actor?: string }
  | { type: "routed"; command: string; match: string }
  | { type: "planned"; step: number; command: string; subject: string; payload: JsonObject }
  | { type: "decided"; step: number; decision: DecisionKind; rule: string; reason?: string; snapshot?: string }
  | { type: "held"; step: number; approval_id: string; expires_at: string }
  | { type: "answered"; step: number; verdict: string; by?: string }
  | { type: "sent"; step: number }
  | { type: "responded"; step: number; failed: boolean; data?: Json }
  | { type: "cancelled"; by?: string }
  | { type: "abandoned"; reason: string }
  | { type: "finished"; status: Status; error?: string; message?: string; result?: Json };

/** `at` is ISO 8601, and `took_ms` counts from the event before. */
export type TimelineEvent = EventDetails & { at: string; took_ms: number };

/** A run as its journal tells it. */
export interface Timeline {
  correlation_id: string;
  status: Status | "running" | "awaiting_approval";
  /** From the first event to the last. */
  duration_ms: number;
  events: TimelineEvent[];
}
