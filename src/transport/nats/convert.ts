import { headers as createHeaders, type Msg, type MsgHdrs } from "nats";
import type { Headers, Message } from "../../protocol/message.js";

export function toNatsHeaders(headers: Headers): MsgHdrs {
  const converted = createHeaders();
  for (const [name, value] of Object.entries(headers)) converted.append(name, value);
  return converted;
}

/** The client parses headers on first use and throws on bad ones. Thrown in a callback, that would stop its reader. */
export function toMessage(subject: string, body: Uint8Array, readHeaders: () => MsgHdrs | undefined): Message {
  try {
    const received = readHeaders();
    const entries = [...(received ?? [])].map(([name, values]) => [name.toLowerCase(), values[0] ?? ""]);
    const fault = received?.code === 503 && body.length === 0 ? "no_responders" : undefined;
    return { subject, body, headers: Object.fromEntries(entries), fault };
  } catch {
    return { subject, body, headers: {}, fault: "unreadable_headers" };
  }
}

export function fromNats(msg: Pick<Msg, "subject" | "data" | "headers">): Message {
  return toMessage(msg.subject, msg.data, () => msg.headers);
}
