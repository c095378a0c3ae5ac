import type { Command } from "../protocol/command.js";
import type { Failure } from "../protocol/failure.js";
import type { EventOf } from "./events.js";

/** A delivered message, read and checked: a command to run, or the reason why it is none. */
export interface Ticket {
  messageId: string;
  correlationId: string;
  fingerprint: string;
  actor?: string;
  storedAt: number;
  /** Both are always safe to publish to. */
  replySubject: string;
  progressSubject?: string;
  content: { command: Command } | { failure: Failure };
}

export function startOf(ticket: Ticket): EventOf<"started"> {
  const { correlationId, messageId, fingerprint, actor, replySubject, progressSubject, content } = ticket;
  return {
    type: "started",
    correlation_id: correlationId,
    message_id: messageId,
    fingerprint,
    actor,
    reply_subject: replySubject,
    progress_subject: progressSubject,
    ...("command" in content && content.command),
  };
}

/**
 * The ticket with which a run began, now held by another delivery. What was checked then is not checked again: a
 * token that has expired since must not strand a request that is on its way.
 */
export function ticketOf(
  start: EventOf<"started">,
  holder: Pick<Ticket, "messageId" | "storedAt">,
): Ticket | undefined {
  const { correlation_id, fingerprint, actor, reply_subject, progress_subject, cmd, args = {} } = start;
  if (cmd === undefined || reply_subject === undefined) return undefined;
  return {
    messageId: holder.messageId,
    storedAt: holder.storedAt,
    correlationId: correlation_id,
    fingerprint,
    actor,
    replySubject: reply_subject,
    progressSubject: progress_subject,
    content: { command: { cmd, args } },
  };
}
