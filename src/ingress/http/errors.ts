import { ControlError } from "../../protocol/control.js";
import { TerminalError } from "../../protocol/failure.js";

/** Every other error of a run is 422. A finished run is never 5xx, which would invite a retry under a new key. */
const STATUS_OF: Record<string, number> = {
  invalid_command: 400,
  invalid_request: 400,
  unauthenticated: 401,
  forbidden: 403,
  denied: 403,
  not_found: 404,
  method_not_allowed: 405,
  already_settled: 409,
  correlation_id_conflict: 409,
  throttled: 429,
  too_many_streams: 429,
  unavailable: 503,
};

export function statusOfError(code: string): number {
  return STATUS_OF[code] ?? 422;
}

export const JSON_HEADERS = { "content-type": "application/json", "cache-control": "no-store" };

export function jsonResponse(json: string, status = 200, headers: Record<string, string> = {}): Response {
  return new Response(json, {
    status,
    headers: { ...JSON_HEADERS, ...headers },
  });
}

/** The answer to a request that started no run. */
export function refusal(error: string, message: string, headers: Record<string, string> = {}): Response {
  const status = error === "payload_too_large" ? 413 : statusOfError(error);
  const mayRetry = status === 429 || status === 503;
  return jsonResponse(JSON.stringify({ error, message }), status, mayRetry ? { "retry-after": "1" } : headers);
}

export function refusalOf(error: unknown): Response | undefined {
  if (error instanceof TerminalError) return refusal(error.failure.error, error.message);
  return error instanceof ControlError ? refusal(error.code, error.message) : undefined;
}
