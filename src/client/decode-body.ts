import { isObject, type JsonObject, parseJson, quoteInexactNumbers } from "../protocol/json.js";
import { MAX_DECODED_BYTES } from "../protocol/limits.js";
import { inflate, type Message } from "../protocol/message.js";
import type { ClientReply } from "../protocol/reply.js";
import { toText } from "../protocol/text.js";

/** A response that is not JSON grows when it is escaped. */
const MAX_REPLY_BYTES = 8 * MAX_DECODED_BYTES;

export function textOf({ body }: Message): string {
  return toText(inflate(body, "The reply", MAX_REPLY_BYTES)) ?? "";
}

/** `undefined` if the body is not what a gateway sends. */
export function decodeBody(message: Message): JsonObject | undefined {
  try {
    const value = parseJson(quoteInexactNumbers(textOf(message)));
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

export function readReply(message: Message): ClientReply {
  const reply = readBody<ClientReply>(message, "correlation_id");
  const withData = message.headers["x-status"] === "succeeded" ? "succeeded" : "failed";
  const value = Object.hasOwn(reply, "error") ? "error" : Object.hasOwn(reply, "status") ? "sent" : withData;
  return Object.defineProperty(reply, "outcome", { value });
}

/** The body of a gateway's message. Only `member` is checked; the other members are trusted. */
export function readBody<Body>(message: Message, member: keyof Body & string): Body {
  const body: unknown = decodeBody(message);
  const isKnown = (value: unknown): value is Body => isObject(value) && member in value;
  if (!isKnown(body)) throw new Error("What came on the reply subject is not a gateway's reply.");
  return body;
}
