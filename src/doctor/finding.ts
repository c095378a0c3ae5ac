import type { GatewaySettings } from "../gateway/options.js";
import type { Addresses } from "../protocol/addresses.js";
import type { Inspector, StreamFacts } from "../transport/nats/inspector.js";
import type { Topology } from "../transport/ports.js";

export interface Finding {
  check: string;
  /** An error keeps commands from working, a warning is a risk, and `skipped` could not be checked. */
  level: "ok" | "skipped" | "warning" | "error";
  message: string;
  remedy?: string;
}

export type CheckResult = Omit<Finding, "check">;

/** What the server reports, beside what the configuration asks for. */
export interface Deployment {
  inspector: Inspector;
  settings: GatewaySettings;
  addresses: Addresses;
  topology: Topology;
  streams: StreamFacts[];
  /** `undefined` if the server does not tell. */
  subscriptions: string[] | undefined;
}

export function ok(message: string): CheckResult {
  return { level: "ok", message };
}

export function skipped(message: string, remedy: string): CheckResult {
  return { level: "skipped", message, remedy };
}

export function warning(message: string, remedy: string): CheckResult {
  return { level: "warning", message, remedy };
}

export function error(message: string, remedy: string): CheckResult {
  return { level: "error", message, remedy };
}

/** The problems that were found, or one `ok` with `allWell` if there are none. */
export function orElse(results: (CheckResult | false | undefined)[], allWell: string): CheckResult[] {
  const found = results.flatMap((results) => results || []);
  return found.length > 0 ? found : [ok(allWell)];
}

export function some(names: string[]): string {
  return names.slice(0, 8).join(", ") + (names.length > 8 ? ` and ${names.length - 8} more` : "");
}
