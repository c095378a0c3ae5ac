import { TerminalError } from "./failure.js";
import { gunzip, gzip } from "./gzip.js";
import { MAX_DECODED_BYTES } from "./limits.js";
import { byteLength, toBytes } from "./text.js";
import { uniqueId } from "./unique-id.js";

/** Names are in lower case. */
export type Headers = Record<string, string>;

/** The W3C trace context. */
export type TraceHeaders = { traceparent?: string; tracestate?: string };

export interface Message {
  subject: string;
  headers: Headers;
  body: Uint8Array;
  /** The NATS reply subject, which has nothing to do with a command's `reply_subject`. */
  inbox?: string;
  /** `no_responders` is the server's notice that a message with this inbox reached no one. */
  fault?: "no_responders" | "unreadable_headers";
}

/** A message before it is encoded. */
export interface Draft {
  type: "command" | "request" | "response" | "reply" | "progress" | "control";
  subject: string;
  correlationId: string;
  headers?: Headers;
  json: string;
  /** Its reader cannot take gzip. */
  plain?: boolean;
  /** Overrides the gateway's `compressOutbound`. */
  compress?: boolean;
}

export const GATEWAY_SENDER = "command-gateway";

/** Such a message is never answered, because two gateways could then answer each other for ever. */
export function isGatewayReply({ headers }: Message): boolean {
  const type = headers["x-message-type"] ?? "";
  return headers["x-sender"] === GATEWAY_SENDER && ["reply", "progress", "control"].includes(type);
}

export function encodeMessage(draft: Draft, sender: string, compress: boolean): Message {
  const body = toBytes(draft.json);
  return withHeaders(draft, sender, compress ? gzip(body) : body, compress);
}

/** Puts the headers on a draft's encoded body. */
export function withHeaders(draft: Draft, sender: string, body: Uint8Array, isCompressed: boolean): Message {
  const headers: Headers = {
    "x-correlation-id": draft.correlationId,
    "x-message-type": draft.type,
    "x-sender": sender,
    "x-sent-at": isoNow(),
    "x-trace-id": uniqueId(),
    "content-type": "application/json",
  };
  if (isCompressed) headers["content-encoding"] = "gzip";
  return { subject: draft.subject, headers: Object.assign(headers, draft.headers), body };
}

const clock = { ms: 0, text: "" };

/** Cached, because under load many messages leave in one millisecond. */
function isoNow(): string {
  const ms = Date.now();
  if (ms !== clock.ms) Object.assign(clock, { ms, text: new Date(ms).toISOString() });
  return clock.text;
}

/** What the server counts against `max_payload`. */
export function wireSize({ headers, body }: Message): number {
  return byteLength(headerBlock(headers)) + body.length;
}

/** Headers as the NATS protocol has them. */
export function headerBlock(headers: Headers): string {
  let text = "NATS/1.0\r\n";
  for (const name in headers) {
    const value = headers[name] ?? "";
    if (value.includes("\n") || value.includes("\r")) throw new TypeError(`The header ${name} holds a line break.`);
    text += `${name}: ${value}\r\n`;
  }
  return `${text}\r\n`;
}

/**
 * The body without its gzip, which is known by its first bytes because senders both omit the header and leave it on
 * bodies that they have already inflated. Broken gzip comes back as it is.
 * @throws TerminalError as soon as inflating passes `limit`.
 */
export function inflate(body: Uint8Array, what: string, limit: number = MAX_DECODED_BYTES): Uint8Array {
  try {
    const plain = body[0] === 0x1f && body[1] === 0x8b ? gunzip(body, limit) : body;
    if (plain.length <= limit) return plain;
  } catch (error) {
    if (!(error instanceof RangeError)) return body;
  }
  throw new TerminalError("payload_too_large", `${what} is larger than ${limit / 1024 / 1024} MiB once decoded.`);
}
