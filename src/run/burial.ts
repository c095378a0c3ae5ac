import { gzipSync } from "node:zlib";
import type { Addresses } from "../protocol/addresses.js";
import type { Letter } from "../protocol/dead-letter.js";
import type { Message } from "../protocol/message.js";
import { toBytes } from "../protocol/text.js";
import type { Delivery, StoredLetter } from "../transport/ports.js";
import type { Ticket } from "./ticket.js";

/** The dead letter for a delivery. For a wake-up, whose command is long acknowledged, that is rebuilt from the run. */
export function letterFor(
  delivery: Delivery,
  ticket: Ticket,
  addresses: Addresses,
  verdict: Pick<Letter, "reason" | "may_have_run">,
): StoredLetter {
  const { subject, headers, body } = delivery.kind === "command" ? delivery.message : rebuilt(ticket, addresses);
  const dead_at = new Date().toISOString();
  const letter: Letter = { v: 1, correlation_id: ticket.correlationId, subject, headers, ...verdict, dead_at };
  return { record: toBytes(JSON.stringify(letter)), body };
}

function rebuilt({ actor, correlationId, replySubject, content }: Ticket, addresses: Addresses): Message {
  const headers = { "x-correlation-id": correlationId, "x-final-to": replySubject };
  const json = JSON.stringify("command" in content ? content.command : null);
  return { subject: addresses.commands(actor), headers, body: gzipSync(json) };
}
