import { isObject, parseJson, quoteInexactNumbers } from "../protocol/json.js";
import { MAX_DECODED_BYTES } from "../protocol/limits.js";
import { inflate, type Message } from "../protocol/message.js";
import type { Reply } from "../protocol/reply.js";
import { messageOf, toText } from "../protocol/text.js";

/** A response that is not JSON grows when it is escaped. */
const MAX_REPLY_BYTES = 8 * MAX_DECODED_BYTES;

export function decodeReply({ body }: Message): Reply | Error {
  try {
    const value: unknown = parseJson(quoteInexactNumbers(toText(inflate(body, "It", MAX_REPLY_BYTES)) ?? ""));
    return isReply(value) ? value : new Error("What came on the reply subject is not a gateway's reply.");
  } catch (error) {
    return new Error(`The reply cannot be read. ${messageOf(error)}`);
  }
}

function isReply(value: unknown): value is Reply {
  return isObject(value) && typeof value.correlation_id === "string";
}
