import { type Msg, nanos } from "nats";
import { derivedUuid } from "../../protocol/digest.js";
import { toBytes } from "../../protocol/text.js";
import type { Delivery } from "../ports.js";
import type { BatchWriter } from "./batch-writer.js";
import { fromNats } from "./convert-message.js";

/** The time keeps ids apart if the stream is ever made anew and its sequences start over. */
export function messageId(stream: string, sequence: string, nanoseconds: string): string {
  return derivedUuid(stream, sequence, nanoseconds);
}

type AckSubject = Record<"stream" | "count" | "sequence" | "time", string> & { storedAt: number };

/** $JS.ACK.[<domain>.<account>.]<stream>.<consumer>.<count>.<sequence>.<consumer sequence>.<nanoseconds>.<pending>… */
export function parseAckSubject({ reply = "" }: Msg): AckSubject {
  const tokens = reply.split(".");
  const [stream = "", , count = "", sequence = "", , time = ""] = tokens.slice(tokens.length === 9 ? 2 : 4);
  return { stream, count, sequence, time, storedAt: Number(time.slice(0, -6)) };
}

export function toDelivery(
  writer: BatchWriter,
  msg: Msg,
  kind: Delivery["kind"],
  consumerCreatedAt: number,
): Delivery & { sequence: number } {
  const { stream, count, sequence, time, storedAt } = parseAckSubject(msg);
  const { reply = "" } = msg;
  const answer = (word: string): void => writer.publish(reply, toBytes(word));
  return {
    kind,
    id: messageId(stream, sequence, time),
    sequence: Number(sequence),
    message: fromNats(msg),
    storedAt,
    count: Number(count),
    maybeSeen: Number(count) > 1 || storedAt < consumerCreatedAt,
    ack: () => answer("+ACK"),
    nak: (delayMs) => answer(delayMs > 0 ? `-NAK {"delay":${nanos(delayMs)}}` : "-NAK"),
    term: () => answer("+TERM"),
    working: () => answer("+WPI"),
  };
}
