import { Refusal } from "./failure.js";
import { gunzip, gzip } from "./gzip.js";
import { MAX_DECODED_BYTES } from "./limits.js";
import { byteLength, toBytes } from "./text.js";
import { uniqueId } from "./unique.js";

/** Names are in lower case. */
export type Headers = Record<string, string>;

export interface Message {
  subject: string;
  headers: Headers;
  body: Uint8Array;
  /** The NATS reply subject, which has nothing to do with a command's `reply_subject`. */
  inbox?: string;
  /** `no_responders` is the server's word that a message with this inbox reached no one. */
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
}

export const GATEWAY_SENDER = "command-gateway";

export function encodeMessage(draft: Draft, sender: string, compress: boolean): Message {
  const body = toBytes(draft.json);
  return envelop(draft, sender, compress ? gzip(body) : body, compress);
}

/** Puts the headers on a draft's encoded body. */
export function envelop(draft: Draft, sender: string, body: Uint8Array, isCompressed: boolean): Message {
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

/** Under load, many messages leave in one millisecond. */
function isoNow(): string {
  const ms = Date.now();
  if (ms !== clock.ms) [clock.ms, clock.text] = [ms, new Date(ms).toISOString()];
  return clock.text;
}

/** What the server counts against `max_payload`. */
export function wireSize({ headers, body }: Message): number {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  return byteLength(`NATS/1.0\r\n${lines.join("")}\r\n`) + body.length;
}

/**
 * The body without its gzip, which is known by its first bytes because senders both omit the header and leave it on
 * bodies that they have already inflated. Broken gzip comes back as it is.
 * @throws Refusal as soon as inflating passes `limit`.
 */
export function inflate(body: Uint8Array, what: string, limit: number = MAX_DECODED_BYTES): Uint8Array {
  try {
    const plain = body[0] === 0x1f && body[1] === 0x8b ? gunzip(body, limit) : body;
    if (plain.length <= limit) return plain;
  } catch (error) {
    if (!(error instanceof RangeError)) return body;
  }
  throw new Refusal("payload_too_large", `${what} is larger than ${limit / 1024 / 1024} MiB once decoded.`);
}
