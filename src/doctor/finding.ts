import type { GatewaySettings } from "../options.js";
import type { Addresses } from "../protocol/addresses.js";
import type { Inspector, StreamFacts } from "../transport/nats/inspector.js";
import type { Layout } from "../transport/ports.js";

export interface Finding {
  check: string;
  /** An error keeps commands from working, a warning is a risk, and `skipped` could not be checked. */
  level: "ok" | "skipped" | "warning" | "error";
  message: string;
  remedy?: string;
}

export type Verdict = Omit<Finding, "check">;

/** A deployment, and what it is meant to be. */
export interface Patient {
  inspector: Inspector;
  settings: GatewaySettings;
  addresses: Addresses;
  layout: Layout;
  streams: StreamFacts[];
  /** `undefined` if the server does not tell. */
  subscriptions: string[] | undefined;
}

export function ok(message: string): Verdict {
  return { level: "ok", message };
}

export function skipped(message: string, remedy: string): Verdict {
  return { level: "skipped", message, remedy };
}

export function warning(message: string, remedy: string): Verdict {
  return { level: "warning", message, remedy };
}

export function error(message: string, remedy: string): Verdict {
  return { level: "error", message, remedy };
}

/** The verdicts that apply, or else the word that all is well. */
export function orElse(verdicts: (Verdict | false | undefined)[], allWell: string): Verdict[] {
  const found = verdicts.flatMap((verdict) => verdict || []);
  return found.length > 0 ? found : [ok(allWell)];
}

export function some(names: string[]): string {
  return names.slice(0, 8).join(", ") + (names.length > 8 ? ` and ${names.length - 8} more` : "");
}
