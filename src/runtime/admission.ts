import type { Logger } from "pino";
import type { AdmittedCommand } from "../core/admitted-command.js";
import { isVouchedFor } from "../journal/voucher.js";
import type { PolicyInForce } from "../policy/in-force.js";
import type { Addresses } from "../protocol/addresses.js";
import { canonicalCommand, correlationIdFault, decodeEnvelope, invalidCommand } from "../protocol/command.js";
import { digest } from "../protocol/digest.js";
import type { Failure } from "../protocol/failure.js";
import type { Message } from "../protocol/message.js";
import { coveredBy, isAtOrBelow, subjectFault } from "../protocol/subjects.js";
import { isLarge, yieldToEventLoop } from "../time/event-loop.js";
import type { Signal } from "../time/signal.js";
import type { Delivery, Journal } from "../transport/ports.js";
import { type Authenticate, identify, type Sender } from "./authentication.js";

export interface AdmissionRules {
  addresses: Addresses;
  policies: PolicyInForce;
  /** Where anonymous commands' replies may go. If absent, anywhere; or with a policy, to inboxes. */
  replySubjects?: string[];
  authenticate?: Authenticate;
  journal: Journal;
  logger: Logger;
  /** Whether a service or the gateway itself subscribes to the subject. */
  isTaken(subject: string): boolean;
}

/** An id that is too long is still echoed, so that its sender can match the refusal, but only up to this length. */
const MAX_ECHOED_ID = 8192;
const INBOXES = ["_INBOX.>"];

const UNAUTHENTICATED: Failure = {
  error: "denied",
  rule: "authenticate",
  message: "The sender could not be authenticated.",
};

/** Decides who sent a message, and where it may be answered. */
export class Admission {
  readonly #rules: AdmissionRules;

  constructor(rules: AdmissionRules) {
    this.#rules = rules;
  }

  async admit({ id, message, storedAt }: Delivery, signal: Signal): Promise<AdmittedCommand> {
    const { addresses } = this.#rules;
    const { actor, fault } = await this.identify(message, addresses.actorOf(message.subject), signal);
    const givenId = message.headers["x-correlation-id"] || id;
    if (isLarge(message)) await yieldToEventLoop();
    const envelope = decodeEnvelope(message.body);
    const inbox = message.headers["x-reply-inbox"] || undefined;
    const wanted = inbox ?? envelope.replySubject ?? (message.headers["x-final-to"] || undefined);
    const progress = message.headers["x-reply-on"] || undefined;
    const replyFault = wanted === undefined ? undefined : await this.subjectFault(wanted, actor, signal);
    const progressFault = progress && (await this.subjectFault(progress, actor, signal));
    const asked = "command" in envelope ? canonicalCommand(envelope.command) : message.body;

    const idFault = correlationIdFault(givenId);
    let content: AdmittedCommand["content"] = envelope;
    if (message.fault) content = invalidCommand("its headers cannot be read");
    else if (fault === "bad_subject") content = invalidCommand("the actor in its subject is not a plain token");
    else if (fault) content = { failure: UNAUTHENTICATED };
    else if (idFault) content = invalidCommand(`the correlation id ${idFault}`);
    else if (replyFault || progressFault) {
      const cause = replyFault ? `The reply subject ${replyFault}.` : `The progress subject ${progressFault}.`;
      content = { failure: { error: "invalid_reply_subject", message: cause } };
    }
    const replySubject = wanted === undefined || replyFault || progressFault ? addresses.replies(actor) : wanted;
    return {
      messageId: id,
      correlationId: givenId.length > MAX_ECHOED_ID ? id : givenId,
      fingerprint: digest(actor ?? "", asked),
      actor,
      storedAt,
      replySubject,
      plainReply: replySubject === inbox || undefined,
      // A client that waits on the reply subject would take a progress message for its reply.
      progressSubject: progressFault || progress === replySubject ? undefined : progress,
      trace: { traceparent: message.headers.traceparent, tracestate: message.headers.tracestate },
      content,
    };
  }

  async identify(message: Message, named: string | undefined, signal: Signal): Promise<Sender> {
    const { authenticate, journal } = this.#rules;
    if (authenticate && (await isVouchedFor(journal, message))) return { actor: named };
    return identify(message, named, this.#rules, signal);
  }

  /** Why this sender may not have replies published on the subject, if they may not. We publish with our own rights. */
  async subjectFault(
    subject: string | undefined,
    actor: string | undefined,
    signal: Signal,
  ): Promise<string | undefined> {
    const { addresses, policies, replySubjects, isTaken } = this.#rules;
    const own = addresses.replies(actor);
    if (subject === undefined || subject === own) return undefined;
    const fault = subjectFault(subject);
    if (fault) return fault;
    if (addresses.isReserved(subject) || isTaken(subject)) return "belongs to the gateway or to a service";
    if (actor !== undefined) return isAtOrBelow(own, subject) ? undefined : `must be ${own} or lie below it`;
    const allowed = replySubjects ?? ((await policies.get(signal)) && INBOXES);
    return !allowed || coveredBy(allowed, subject) ? undefined : "is not among the gateway's replySubjects";
  }
}
