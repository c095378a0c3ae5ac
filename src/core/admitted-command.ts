import type { Command } from "../protocol/command.js";
import type { Failure } from "../protocol/failure.js";
import type { TraceHeaders } from "../protocol/message.js";
import type { EventOf } from "./events.js";

/** A delivered message, read and checked: a command to run, or the reason why it is none. */
export interface AdmittedCommand {
  messageId: string;
  correlationId: string;
  /** A digest of command, arguments and actor. */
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

type Holder = Pick<AdmittedCommand, "messageId" | "storedAt">;

export function startOf(admitted: AdmittedCommand): EventOf<"started"> {
  const { correlationId, messageId, fingerprint, actor, replySubject, progressSubject, content } = admitted;
  const command = "command" in content ? content.command : undefined;
  return {
    type: "started",
    correlation_id: correlationId,
    message_id: messageId,
    fingerprint,
    actor,
    reply_subject: replySubject,
    plain_reply: admitted.plainReply,
    progress_subject: progressSubject,
    trace: admitted.trace?.traceparent ? admitted.trace : undefined,
    at: admitted.storedAt,
    cmd: command?.cmd,
    args: command?.args,
    conversation_id: command?.conversation_id,
    confirmation_id: command?.confirmation_id,
    time_zone: command?.time_zone,
    as_payload: command?.as_payload,
  };
}

/**
 * The command as it was admitted when the run began, for a later delivery. It is not authenticated again, because a
 * token that has expired since must not strand a request that is on its way.
 */
export function admittedFrom(start: EventOf<"started">, holder: Holder): AdmittedCommand | undefined {
  const { correlation_id, fingerprint, actor, reply_subject, progress_subject, cmd, args = {} } = start;
  const { conversation_id, confirmation_id, time_zone, as_payload } = start;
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
    content: { command: { cmd, args, conversation_id, confirmation_id, time_zone, as_payload } },
  };
}

/**
 * Whether a delivery continues the journaled run: it is the same message, or a client's resend whose token has expired.
 * Refusing that resend would publish `denied` where the client is waiting for the run's real reply.
 */
export function continues(admitted: AdmittedCommand, start: EventOf<"started">): boolean {
  const { messageId, content, fingerprint, replySubject } = admitted;
  if (messageId === start.message_id) return true;
  const isUnauthenticated = "failure" in content && content.failure.error === "denied";
  return isUnauthenticated && fingerprint === start.fingerprint && replySubject === start.reply_subject;
}
