import type { Msg, MsgHdrs } from "nats";
import type { Headers, Message } from "../../protocol/message.js";

/** The client parses headers on first use and throws on bad ones. Thrown in a callback, that would stop its reader. */
export function toMessage(
  subject: string,
  body: Uint8Array,
  readHeaders: () => MsgHdrs | undefined,
  inbox?: string,
): Message {
  try {
    const received = readHeaders();
    const headers: Headers = {};
    for (const [name, [value = ""]] of received ?? []) headers[name.toLowerCase()] = value;
    const fault = received?.code === 503 && body.length === 0 ? "no_responders" : undefined;
    return { subject, body, headers, inbox, fault };
  } catch {
    return { subject, body, headers: {}, inbox, fault: "unreadable_headers" };
  }
}

export function fromNats(msg: Pick<Msg, "subject" | "data" | "headers">, inbox?: string): Message {
  return toMessage(msg.subject, msg.data, () => msg.headers, inbox);
}
