import { isObject, type Json, parseJson, parseJsonBytes } from "./json.js";
import { inflate, type Message } from "./message.js";
import { clip, toText } from "./text.js";

export interface ServiceResponse {
  /** JSON text for the reply. Where the service sent JSON, it is that very text, so no number is rounded. */
  data: string;
  /** The parsed response; `undefined` if it is not JSON. */
  value: Json | undefined;
  failed: boolean;
  /** What a NATS micro service said in its error headers. */
  serviceError?: string;
}

/** @throws TerminalError if the response is too large. */
export function decodeResponse({ headers, body }: Message): ServiceResponse {
  const bytes = inflate(body, "The request ran, but its response");
  const text = toText(bytes);
  const value = text === undefined ? undefined : parseJson(text);
  const reported = [headers["nats-service-error-code"], headers["nats-service-error"]].filter(Boolean).join(" ");
  return {
    data: text !== undefined && value !== undefined ? text.trim() : wrapRaw(bytes, text),
    value,
    failed: reported !== "" || (isObject(value) && value.ok === false),
    serviceError: reported ? clip(reported, 500) : undefined,
  };
}

function wrapRaw(bytes: Uint8Array, text: string | undefined): string {
  const isText = text !== undefined && !text.includes("\0");
  return JSON.stringify(isText ? { raw: text } : { raw_base64: Buffer.from(bytes).toString("base64") });
}

const STREAM_ACK_KEYS = new Set(["stream", "seq", "domain", "duplicate", "error"]);

/** A stream that captures a request's subject answers on the inbox too, usually before the service does. */
export function isStreamAck({ headers, body }: Message): boolean {
  if (body.length > 1024 || Object.keys(headers).length > 0) return false;
  const value = parseJsonBytes(body);
  return (
    isObject(value) &&
    typeof value.stream === "string" &&
    typeof value.seq === "number" &&
    Object.keys(value).every((key) => STREAM_ACK_KEYS.has(key))
  );
}

export function isStreamRefusal(message: Message): boolean {
  return isStreamAck(message) && toText(message.body)?.includes('"error":') === true;
}
