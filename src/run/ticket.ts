import type { Command } from "../protocol/command.js";
import type { Failure } from "../protocol/failure.js";
import type { TraceHeaders } from "../telemetry/trace-context.js";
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
  /** The reply goes to a plain request's inbox, and so without gzip. */
  plainReply?: boolean;
  /** The trace that the run belongs to. */
  trace?: TraceHeaders;
  content: { command: Command } | { failure: Failure };
}

export function startOf(ticket: Ticket): EventOf<"started"> {
  const { correlationId, messageId, fingerprint, actor, replySubject, progressSubject, content } = ticket;
  const command = "command" in content ? content.command : undefined;
  return {
    type: "started",
    correlation_id: correlationId,
    message_id: messageId,
    fingerprint,
    actor,
    reply_subject: replySubject,
    plain_reply: ticket.plainReply,
    progress_subject: progressSubject,
    trace: ticket.trace?.traceparent ? ticket.trace : undefined,
    at: ticket.storedAt,
    cmd: command?.cmd,
    args: command?.args,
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
    plainReply: start.plain_reply,
    trace: start.trace,
    progressSubject: progress_subject,
    content: { command: { cmd, args } },
  };
}

/**
 * Whether a ticket stands for a run as it began: it is that very message, or a client's resend whose token has expired
 * since. Refusing the resend would put `denied` where the reply of a run that goes on is awaited.
 */
export function continues(ticket: Ticket, start: EventOf<"started">): boolean {
  const { messageId, content, fingerprint, replySubject } = ticket;
  if (messageId === start.message_id) return true;
  const isUnauthenticated = "failure" in content && content.failure.error === "denied";
  return isUnauthenticated && fingerprint === start.fingerprint && replySubject === start.reply_subject;
}
