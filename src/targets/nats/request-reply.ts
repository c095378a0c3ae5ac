import type { SearchReport, SendReport, ServiceCall } from "../../core/sending.js";
import type { Draft, Headers, TraceHeaders } from "../../protocol/message.js";
import type { Signal } from "../../time/signal.js";
import { abortable, within } from "../../time/wait.js";
import { type Bus, type CommandStream, RetryableError } from "../../transport/ports.js";
import type { Publisher } from "../../transport/publisher.js";
import { payloadText } from "../payload-text.js";
import type { JournaledSend, SendListener, Target } from "../target.js";
import { type PendingResponse, reportOf, type SeenAck } from "./pending-response.js";
import type { ResponseRouter } from "./response-router.js";

/** How long a last search of the stream may delay a timeout. */
const LAST_SEARCH_MS = 2000;
const AFTER_ACK_MS = 2000;

export interface NatsAccess {
  bus: Bus;
  stream: CommandStream;
  publisher: Publisher;
  responses: ResponseRouter;
}

/** NATS request-reply: the response comes on the request's inbox. The other two NATS targets extend it. */
export class RequestReplyTarget implements Target {
  protected readonly nats: NatsAccess;
  protected readonly call: ServiceCall;
  protected readonly signal: Signal;
  readonly #draft: Draft;

  constructor(nats: NatsAccess, call: ServiceCall, signal: Signal) {
    this.nats = nats;
    this.call = call;
    this.signal = signal;
    this.#draft = draftOf(call);
  }

  async prepare(earlierPosition: number | undefined): Promise<number> {
    const { bus, publisher } = this.nats;
    if (publisher.mayBeTooLarge(this.#draft)) await publisher.encode(this.#draft);
    await bus.online(this.signal);
    return earlierPosition ?? this.responsePosition();
  }

  async send(send: JournaledSend, trace: TraceHeaders, listener: SendListener): Promise<SendReport> {
    const { bus, publisher, responses } = this.nats;
    Object.assign(this.#draft.headers ?? {}, trace);
    const message = await publisher.encode(this.#draft);
    await bus.online(this.signal);
    if (Date.now() >= send.deadline) return "overdue";
    const pending = responses.register(this.call);
    try {
      // With an inbox, the server tells us at once if no one is subscribed.
      message.inbox = pending.inbox;
      pending.onProgress = listener.working;
      bus.publish(message);
      listener.sent();
      return await this.awaitResult(pending, send.deadline, send.position);
    } finally {
      responses.close(pending);
    }
  }

  async findResponse({ position, deadline }: JournaledSend, waitUntil: number | undefined): Promise<SearchReport> {
    await this.nats.bus.online(this.signal);
    const pending = this.nats.responses.register(this.call);
    try {
      await abortable(Promise.race([pending.search(position, deadline), pending.settled]), this.signal);
      if (waitUntil !== undefined) await this.#wait(pending, waitUntil, position);
      const report = reportOf(pending.outcome);
      return report === "no_responders" ? "no_response" : report;
    } finally {
      this.nats.responses.close(pending);
    }
  }

  /** No stream stores what comes on an inbox. */
  protected responsePosition(): number | Promise<number> {
    return 0;
  }

  protected async awaitResult(pending: PendingResponse, deadline: number, position: number): Promise<SendReport> {
    const waiting = this.#wait(pending, deadline, position);
    await Promise.race([waiting, pending.acknowledged]);
    const { ack } = pending;
    if (ack && !pending.outcome && (ack.isRefusal || (await this.#mayBeResponse(ack)))) {
      // A service that subscribes directly may answer all the same, so it gets a moment.
      await within(waiting, AFTER_ACK_MS, this.signal);
      if (!pending.outcome && ack.isRefusal) {
        pending.settle("no_responders");
        return "not_stored";
      }
      pending.settle(ack.message);
    }
    await waiting;
    return reportOf(pending.outcome);
  }

  /** A service's answer can look like a stream's, as when it passes on the acknowledgement of its own publish. */
  async #mayBeResponse({ stream, hasDomain }: SeenAck): Promise<boolean> {
    const { subject, response_subject } = this.call.request;
    return response_subject === undefined && !hasDomain && (await this.nats.stream.lookUp(subject)) !== stream;
  }

  async #wait(pending: PendingResponse, deadline: number, position: number): Promise<void> {
    if (await within(pending.settled, deadline - Date.now(), this.signal)) return;
    // After a pause the timer fires before the socket is read, and a subscriber can miss what the stream did not.
    await abortable(this.nats.bus.flush(), this.signal);
    await within(pending.search(position, deadline), LAST_SEARCH_MS, this.signal).catch((error) => {
      if (!(error instanceof RetryableError)) throw error;
    });
  }
}

function draftOf({ request, correlationId, step, idempotencyKey, originCommand, actor, trace }: ServiceCall): Draft {
  const headers: Headers = {
    "x-origin-cmd": originCommand.replace(/[\s\p{Cc}]+/gu, " "),
    "x-idempotency-key": idempotencyKey,
    "x-step": String(step),
  };
  if (actor !== undefined) headers["x-actor"] = actor;
  // `send` replaces these with the request's own, which are as long. They are here for the size check.
  Object.assign(headers, trace);
  return {
    type: "request",
    subject: request.subject,
    correlationId,
    headers,
    json: payloadText(request),
    compress: request.compress,
  };
}
