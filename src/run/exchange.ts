import { digest } from "../protocol/digest.js";
import { Refusal } from "../protocol/failure.js";
import type { Draft, Headers } from "../protocol/message.js";
import { isStreamRefusal } from "../protocol/response.js";
import { messageOf } from "../protocol/text.js";
import type { TraceHeaders } from "../telemetry/trace-context.js";
import type { Signal } from "../time/signal.js";
import { abortable, within } from "../time/wait.js";
import { type Bus, type CommandStream, Unavailable } from "../transport/ports.js";
import type { EventOf } from "./events.js";
import type { Heard, Listener } from "./listener.js";
import type { Outbox } from "./outbox.js";
import type { Responses } from "./responses.js";
import type { Run, Step } from "./run.js";

/** How long a last look in the stream may delay a timeout. */
const LAST_LOOK_MS = 2000;
/** Lets an owner that is still alive report its own timeout, which says more than our `outcome_unknown`. */
const TAKEOVER_GRACE_MS = 250;

export interface ExchangePorts {
  bus: Bus;
  stream: CommandStream;
  outbox: Outbox;
  responses: Responses;
}

/** How an exchange ended. `delivered` and `not_stored` are for a request that awaits none; `overdue` never left. */
export type Ending = Heard | "silence" | "delivered" | "not_stored" | "overdue";

/** The traffic of one step: its request going out and its response coming back. */
export class Exchange {
  readonly step: Step;
  readonly #ports: ExchangePorts;
  readonly #run: Run;
  readonly #signal: Signal;
  readonly #correlationId: string;
  readonly #idempotencyKey: string;
  readonly #draft: Draft;

  constructor(ports: ExchangePorts, run: Run, step: Step, signal: Signal) {
    this.#ports = ports;
    this.#run = run;
    this.step = step;
    this.#signal = signal;
    this.#correlationId = run.start?.correlation_id ?? "";
    this.#idempotencyKey = digest(run.start?.message_id ?? "", String(step.number));
    this.#draft = this.#write();
  }

  /** Makes the last checks, and returns the event that has to be journaled before the request may leave. */
  async prepare(owner: string): Promise<EventOf<"sending">> {
    const { bus, stream, outbox } = this.#ports;
    if (outbox.mayBeTooLarge(this.#draft)) await outbox.encode(this.#draft);
    await bus.online(this.#signal);
    const { response_subject: subject, timeout_seconds } = this.step.request;
    let position = this.step.sends[0]?.position ?? 0;
    if (subject !== undefined && this.step.sends.length === 0) {
      if (!stream.isStored(subject)) await abortable(stream.capture(subject).catch(refuseUncaptured), this.#signal);
      // A later step needs the exact end, or a search would find the earlier step's response again.
      position = this.step.number === 1 ? stream.knownEnd(subject) : await stream.end(subject);
    }
    return { type: "sending", owner, deadline: Date.now() + timeout_seconds * 1000, position };
  }

  /** Sends the request, which the journal allows us to do once, and waits for its response. */
  async send({ deadline, position }: EventOf<"sending">, trace: TraceHeaders, onSent: () => void): Promise<Ending> {
    const { bus, outbox, responses } = this.#ports;
    Object.assign(this.#draft.headers ?? {}, trace);
    const message = await outbox.encode(this.#draft);
    await bus.online(this.#signal);
    if (Date.now() >= deadline) return "overdue";
    const listener = this.#listen();
    try {
      // With an inbox, the server tells us at once if no one is subscribed.
      message.inbox = listener.inbox;
      bus.publish(message);
      onSent();
      if (!this.step.request.await_response) return await this.#confirm(listener, message.subject);
      return await this.#hear(listener, deadline, position);
    } finally {
      responses.close(listener);
    }
  }

  /** Looks for the response to a request that someone else, or we before a disconnect, may have sent. */
  async recover({ deadline, position }: EventOf<"sending">): Promise<Ending> {
    await this.#ports.bus.online(this.#signal);
    const listener = this.#listen();
    try {
      await abortable(Promise.race([listener.search(position), listener.hearing]), this.#signal);
      if (this.step.request.idempotent) return listener.heard ?? "silence";
      return await this.#hear(listener, deadline + TAKEOVER_GRACE_MS, position);
    } finally {
      this.#ports.responses.close(listener);
    }
  }

  async #confirm(listener: Listener, subject: string): Promise<Ending> {
    const { bus, stream } = this.#ports;
    await abortable(bus.flush(), this.#signal);
    if (stream.isStored(subject)) await within(listener.hearing, LAST_LOOK_MS, this.#signal);
    const { heard } = listener;
    if (heard === "no_responders") return heard;
    return typeof heard === "object" && isStreamRefusal(heard) ? "not_stored" : "delivered";
  }

  #hear(listener: Listener, deadline: number, position: number): Promise<Ending> {
    const hearing = within(listener.hearing, deadline - Date.now(), this.#signal);
    return hearing.then((heard) => heard ?? this.#lastLook(listener, position));
  }

  async #lastLook(listener: Listener, position: number): Promise<Ending> {
    // After a pause the timer fires before the socket is read, and a subscriber can miss what the stream did not.
    await abortable(this.#ports.bus.flush(), this.#signal);
    await within(listener.search(position), LAST_LOOK_MS, this.#signal).catch((error) => {
      if (!(error instanceof Unavailable)) throw error;
    });
    return listener.heard ?? "silence";
  }

  #listen(): Listener {
    return this.#ports.responses.listen({
      subject: this.step.request.response_subject,
      requestSubject: this.step.request.subject,
      awaited: this.step.request.await_response,
      correlationId: this.#correlationId,
      step: this.step.number,
      idempotencyKey: this.#idempotencyKey,
      earlier: this.#run.steps.flatMap(({ response }) => response?.identity ?? []),
    });
  }

  #write(): Draft {
    const { start, route } = this.#run;
    const { number, request } = this.step;
    const headers: Headers = {
      "x-origin-cmd": (route?.command ?? request.command).replace(/[\s\p{Cc}]+/gu, " "),
      "x-idempotency-key": this.#idempotencyKey,
      "x-step": String(number),
    };
    if (start?.actor !== undefined) headers["x-actor"] = start.actor;
    // As long as the request's own will be, for the check of its size.
    Object.assign(headers, start?.trace);
    const json = JSON.stringify(request.payload);
    return { type: "request", subject: request.subject, correlationId: this.#correlationId, headers, json };
  }
}

function refuseUncaptured(error: unknown): never {
  if (error instanceof Unavailable) throw error;
  throw new Refusal(
    "internal_error",
    `The request was not sent, since its response could be lost. ${messageOf(error)}`,
  );
}
