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
    failed: reported !== "" || (value === undefined ? saysNotOk(bytes) : isObject(value) && value.ok === false),
    serviceError: reported ? clip(reported, 500) : undefined,
  };
}

/** Finds a top-level `"ok": false` in what is nearly JSON: with `NaN`, in another encoding, or as Python prints it. */
function saysNotOk(bytes: Uint8Array): boolean {
  const text = Buffer.from(bytes).toString("latin1").replaceAll("\0", "");
  let depth = 0;
  let quote: string | undefined;
  for (const { 0: token, index } of text.matchAll(/\\.|["'{}[\]]/gs)) {
    if (quote) quote = token === quote ? undefined : quote;
    else if (token === '"' || token === "'") {
      if (depth === 1 && /^.ok["']\s*:\s*false\b/i.test(text.slice(index, index + 40))) return true;
      quote = token;
    } else if (token.length === 1) depth += "{[".includes(token) ? 1 : -1;
  }
  return false;
}

function wrapRaw(bytes: Uint8Array, text: string | undefined): string {
  const isText = text !== undefined && !text.includes("\0");
  return JSON.stringify(isText ? { raw: text } : { raw_base64: Buffer.from(bytes).toString("base64") });
}

const STREAM_ACK_KEYS = new Set(["stream", "seq", "domain", "duplicate", "error"]);

export interface StreamAck {
  stream: string;
  hasDomain: boolean;
  isRefusal: boolean;
}

/** A stream that captures a request's subject answers on the inbox too. `undefined` if the message has another form. */
export function streamAckIn({ headers, body }: Message): StreamAck | undefined {
  if (body.length > 1024 || Object.keys(headers).length > 0) return undefined;
  const value = parseJsonBytes(body);
  if (!isObject(value) || typeof value.stream !== "string" || typeof value.seq !== "number") return undefined;
  const isRefusal = isObject(value.error) && "err_code" in value.error;
  const isAck = Object.keys(value).every((key) => STREAM_ACK_KEYS.has(key)) && isRefusal === "error" in value;
  return isAck ? { stream: value.stream, hasDomain: "domain" in value, isRefusal } : undefined;
}
