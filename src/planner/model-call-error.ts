import { AbortError } from "p-retry";
import { ProviderError, ProviderUnreachable } from "../llm/errors.js";

/** The 4xx statuses that are worth retrying: request timeout, conflict, too early, too many requests, and Groq's "no capacity". */
const TRANSIENT = new Set([408, 409, 425, 429, 498]);
const SEE_MORE = "To see the error's text, set logLevel (log_level in a file) to debug.";
/** A person is waiting, so a provider that wants more than this is unavailable. */
const MAX_RETRY_AFTER_MS = 60_000;

/** What a callback's error means for trying again. Its message holds none of the error's, which may quote a key. */
export class ModelCallError extends Error {
  override readonly name = "ModelCallError";
  readonly status: number | undefined;
  /** Such as `ECONNREFUSED`. */
  readonly code: string | undefined;
  readonly waitMs: number;
  readonly isTransient: boolean;

  constructor(cause: unknown) {
    const advice = cause instanceof ProviderError || cause instanceof ProviderUnreachable ? cause.advice : "";
    super(`The model call failed. ${advice || SEE_MORE}`, { cause });
    const response = member(cause, "response");
    const status = member(cause, "status") ?? member(cause, "statusCode") ?? member(response, "status");
    this.status = typeof status === "number" ? status : undefined;
    const code = member(cause, "code") ?? member(member(cause, "cause"), "code");
    this.code = typeof code === "string" ? code : undefined;
    this.waitMs = retryAfterMs(
      member(cause, "headers") ?? member(cause, "responseHeaders") ?? member(response, "headers"),
    );
    const refused = this.status !== undefined && this.status >= 400 && this.status < 500 && !TRANSIENT.has(this.status);
    // OpenAI reports an empty account as 429 too.
    const final = refused || code === "insufficient_quota" || cause instanceof AbortError;
    this.isTransient = !final && this.waitMs <= MAX_RETRY_AFTER_MS;
  }
}

function retryAfterMs(headers: unknown): number {
  const entries = headers instanceof Headers || headers instanceof Map ? [...headers] : Object.entries(headers ?? {});
  const value = String(entries.find(([name]) => /^retry-after$/i.test(name))?.[1] ?? 0);
  return (/^[\d.]+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now()) || 0;
}

function member(value: unknown, key: string): unknown {
  return value instanceof Object ? Reflect.get(value, key) : undefined;
}
