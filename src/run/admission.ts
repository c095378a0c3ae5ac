import type { Addresses } from "../protocol/addresses.js";
import { type Command, correlationIdFault, decodeEnvelope, invalidCommand } from "../protocol/command.js";
import { digest } from "../protocol/digest.js";
import type { Failure } from "../protocol/failure.js";
import { canonicalJson } from "../protocol/json.js";
import { GATEWAY_SENDER, type Message } from "../protocol/message.js";
import { coveredBy, isAtOrBelow, subjectFault, tokenFault } from "../protocol/subjects.js";
import type { Delivery } from "../transport/ports.js";

/** A delivered message, read and checked: a command to run, or the reason why it is none. */
export interface Ticket {
  messageId: string;
  correlationId: string;
  fingerprint: string;
  actor?: string;
  storedAt: number;
  /** Always safe to publish to. */
  replySubject: string;
  content: { command: Command } | { failure: Failure };
}

export interface ReplyRules {
  addresses: Addresses;
  /** Where anonymous commands' replies may go. Anywhere, if absent. */
  replySubjects?: string[];
  /** Whether a service or the gateway itself listens there. */
  isTaken(subject: string): boolean;
}

/** An id that is too long is still echoed, so that its sender can match the refusal, but only up to this length. */
const MAX_ECHOED_ID = 8192;

/** Answering a reply could start two gateways answering each other for ever. */
export function isGatewayReply({ headers }: Message): boolean {
  return headers["x-sender"] === GATEWAY_SENDER && headers["x-message-type"] === "reply";
}

export function admit({ id, message, storedAt }: Delivery, rules: ReplyRules): Ticket {
  const named = rules.addresses.actorOf(message.subject);
  const actor = named === undefined || tokenFault(named) ? undefined : named;
  const givenId = message.headers["x-correlation-id"] || id;
  const envelope = decodeEnvelope(message.body);
  const wanted = envelope.replySubject ?? (message.headers["x-final-to"] || undefined);
  const forbidden = wanted === undefined ? undefined : replySubjectFault(wanted, actor, rules);
  const asked = "command" in envelope ? canonicalJson([envelope.command.cmd, envelope.command.args]) : message.body;

  const idFault = correlationIdFault(givenId);
  let content: Ticket["content"] = envelope;
  if (message.fault) content = invalidCommand("its headers cannot be read");
  else if (named !== actor) content = invalidCommand("the actor in its subject is not a plain token");
  else if (idFault) content = invalidCommand(`the correlation id ${idFault}`);
  else if (forbidden) {
    content = { failure: { error: "invalid_reply_subject", message: `The reply subject ${forbidden}.` } };
  }
  return {
    messageId: id,
    correlationId: givenId.length > MAX_ECHOED_ID ? id : givenId,
    fingerprint: digest(actor ?? "", asked),
    actor,
    storedAt,
    replySubject: wanted === undefined || forbidden ? rules.addresses.replies(actor) : wanted,
    content,
  };
}

function replySubjectFault(subject: string, actor: string | undefined, rules: ReplyRules): string | undefined {
  const { addresses, replySubjects, isTaken } = rules;
  const own = addresses.replies(actor);
  const fault = subjectFault(subject);
  if (fault) return fault;
  if (addresses.isReserved(subject) || isTaken(subject)) return "belongs to the gateway or to a service";
  if (actor !== undefined) return isAtOrBelow(own, subject) ? undefined : `must be ${own} or lie below it`;
  const allowed = subject === own || !replySubjects || coveredBy(replySubjects, subject);
  return allowed ? undefined : "is not among the gateway's replySubjects";
}
