import { gzipSync } from "node:zlib";
import type { AdmittedCommand } from "../core/admitted-command.js";
import type { Outcome } from "../core/events.js";
import { statusOf } from "../core/reply.js";
import { mayHaveSent, type Run } from "../core/run.js";
import type { DeadLetterRecord } from "../journal/dead-letter.js";
import type { Addresses } from "../protocol/addresses.js";
import type { Draft, Message } from "../protocol/message.js";
import { isoTime, toBytes } from "../protocol/text.js";
import type { DeadLetterStore } from "../transport/ports.js";
import type { Publisher } from "../transport/publisher.js";
import type { RunContext } from "./run-context.js";

const NEEDS_AN_OPERATOR = new Set(["internal_error", "outcome_unknown", "timeout", "service_unavailable"]);

/** Ends a delivery whose run has an outcome: it stores any dead letter, publishes the reply, and acknowledges. */
export class ReplySender {
  readonly #publisher: Publisher;
  readonly #deadLetters: DeadLetterStore;
  readonly #addresses: Addresses;

  constructor(publisher: Publisher, deadLetters: DeadLetterStore, addresses: Addresses) {
    this.#publisher = publisher;
    this.#deadLetters = deadLetters;
    this.#addresses = addresses;
  }

  async send(run: Run, outcome: Outcome, reply: Draft, context: RunContext): Promise<void> {
    const { signal, log, delivery, admitted, telemetry } = context;
    if (run.abandoned?.message_id === admitted.messageId) {
      await this.deadLetter(context, run.abandoned.reason, mayHaveSent(run)).catch(async (error) => {
        // The command will be redelivered to store its dead letter. The person need not wait for that.
        await this.#publisher.reply(reply, signal);
        throw error;
      });
    }
    await this.#publisher.reply(reply, signal, () => delivery.ack());
    const error = outcome.kind === "failure" ? outcome.failure.error : undefined;
    const status = statusOf(run, outcome);
    telemetry.conclude(run.route?.command, status, status === "succeeded" ? undefined : (error ?? status));
    log[error && NEEDS_AN_OPERATOR.has(error) ? "warn" : "info"](
      { command: run.route?.command, status, error },
      "Replied",
    );
  }

  async deadLetter(context: RunContext, reason: string, may_have_run: boolean): Promise<void> {
    const { delivery, admitted, correlationId: correlation_id, telemetry, log } = context;
    const { subject, headers, body } = delivery.kind === "command" ? delivery.message : this.#rebuild(admitted);
    const dead_at = isoTime(Date.now());
    const record: DeadLetterRecord = { v: 1, correlation_id, subject, headers, reason, may_have_run, dead_at };
    await this.#deadLetters.put(delivery.id, { record: toBytes(JSON.stringify(record)), body });
    telemetry.metrics?.deadLetters.inc();
    log.error({ dead_letter: delivery.id }, "The command kept crashing its handler, and is now a dead letter");
  }

  /** A wake-up's command was acknowledged long ago, so its message is rebuilt from the journal. */
  #rebuild({ actor, correlationId, replySubject, content }: AdmittedCommand): Message {
    const headers = { "x-correlation-id": correlationId, "x-final-to": replySubject };
    const json = JSON.stringify("command" in content ? content.command : null);
    return { subject: this.#addresses.commands(actor), headers, body: gzipSync(json) };
  }
}
