import type { Addresses } from "../protocol/addresses.js";
import { correlationIdFault } from "../protocol/command.js";
import { type Failure, TerminalError } from "../protocol/failure.js";
import { isGatewayReply, type Message } from "../protocol/message.js";
import { isAtOrBelow, subjectFault } from "../protocol/subjects.js";
import { toBytes, toText } from "../protocol/text.js";
import type { Admission } from "../runtime/admission.js";
import { withTimeLimit } from "../time/wait.js";
import type { Bus } from "../transport/ports.js";
import type { Publisher } from "../transport/publisher.js";

const CHECK_MS = 5000;

/**
 * Stores a plain NATS request as an anonymous command. Its reply goes straight to the request's inbox, from whichever
 * replica finishes the run, so nothing here has to stay alive.
 */
export class RequestEndpoint {
  readonly #bus: Bus;
  readonly #addresses: Addresses;
  readonly #admission: Admission;
  readonly #publisher: Publisher;

  constructor(bus: Bus, addresses: Addresses, admission: Admission, publisher: Publisher) {
    this.#bus = bus;
    this.#addresses = addresses;
    this.#admission = admission;
    this.#publisher = publisher;
  }

  async handle(request: Message): Promise<void> {
    const { inbox } = request;
    if (isGatewayReply(request)) return;
    // JetStream would obey headers that start with Nats-.
    const headers = Object.fromEntries(Object.entries(request.headers).filter(([name]) => !name.startsWith("nats-")));
    const correlationId = headers["x-correlation-id"] || crypto.randomUUID();
    const failure = await this.#store(request, { ...headers, "x-correlation-id": correlationId });
    // Errors go to inboxes only. Otherwise a sender could make us publish anywhere, with our credentials.
    if (!failure || !inbox || subjectFault(inbox) || !isAtOrBelow("_INBOX", inbox)) return;
    const id = correlationIdFault(correlationId) ? crypto.randomUUID() : correlationId;
    const json = JSON.stringify({ ...failure, correlation_id: id });
    const status = { "x-status": "failed" };
    this.#publisher.tryPublish({
      type: "reply",
      subject: inbox,
      correlationId: id,
      headers: status,
      json,
      plain: true,
    });
  }

  async #store({ inbox, body }: Message, headers: Message["headers"]): Promise<Failure | undefined> {
    try {
      const fault = await withTimeLimit(CHECK_MS, undefined, (signal) =>
        this.#admission.subjectFault(inbox, undefined, signal),
      );
      if (fault) return { error: "invalid_reply_subject", message: `The request's inbox ${fault}.` };
      if (inbox) headers["x-reply-inbox"] = inbox;
      await this.#bus.store({ subject: this.#addresses.commands(), headers, body: asEnvelope(body) });
      return undefined;
    } catch (error) {
      if (error instanceof TerminalError) return error.failure;
      const message =
        "The command may not have been stored. Send it again with this x-correlation-id: it runs only once.";
      return { error: "outcome_unknown", message };
    }
  }
}

/** Someone at a terminal may type the command with no JSON around it. */
function asEnvelope(body: Uint8Array): Uint8Array {
  const text = toText(body)?.trim();
  return text && !/^[{[]/.test(text) ? toBytes(JSON.stringify({ cmd: text })) : body;
}
