import type { DecisionKind } from "./decision.js";
import type { Json, JsonObject } from "./json.js";
import type { Status } from "./reply.js";
import type { ValueSource } from "./sources.js";

/** What happened at one moment of a run. */
export type EventDetails =
  | { type: "received"; cmd?: string; args?: JsonObject; actor?: string; conversation_id?: string }
  | { type: "routed"; command: string; match: string }
  | {
      type: "planned";
      step: number;
      command: string;
      subject: string;
      payload: JsonObject;
      /** The source of each value, by its path. Only a step in a conversation, or with `confirm` on, has them. */
      sources?: Record<string, ValueSource>;
      unused?: number[];
      /** The id of the confirmation, if the person has said yes to this payload. */
      confirmed?: string;
    }
  | { type: "decided"; step: number; decision: DecisionKind; rule: string; reason?: string; snapshot?: string }
  | { type: "held"; step: number; approval_id: string; expires_at: string }
  | { type: "answered"; step: number; verdict: string; by?: string; reason?: string }
  | { type: "sent"; step: number }
  | { type: "responded"; step: number; failed: boolean; data?: Json }
  | { type: "cancelled"; by?: string }
  | { type: "abandoned"; reason: string }
  | { type: "finished"; status: Status; error?: string; message?: string; result?: Json; note?: string };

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
