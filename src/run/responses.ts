import type { Message } from "../protocol/message.js";
import { isStreamAck } from "../protocol/response.js";
import type { Bus, CommandStream } from "../transport/ports.js";
import { type Expected, type Heard, Listener } from "./listener.js";
import { StreamSearch } from "./stream-search.js";

/** Hears every response, and gives each to the step on this replica that waits for it, if there is one. */
export class Responses {
  readonly #bus: Bus;
  readonly #stream: CommandStream;
  readonly #subjects = new Map<string, StreamSearch>();
  /** A run has several listeners only where copies of its command are in hand together. */
  readonly #byRun = new Map<string, Listener[]>();
  /** The correlation id for each inbox. */
  readonly #inboxes = new Map<string, string>();

  constructor(bus: Bus, stream: CommandStream) {
    this.#bus = bus;
    this.#stream = stream;
    bus.subscribe(`${bus.inbox}.*`, (message) => this.#onInbox(message));
    bus.watch((online) => online || this.#tellAll("disconnected", () => true));
    // The server does not say which publish it refused, and a replica's permissions refuse all on a subject or none.
    bus.onForbidden((subject) => this.#tellAll("no_responders", ({ requestSubject }) => requestSubject === subject));
  }

  /** Subscribes ahead of need, so that the interest has spread through a cluster before the first request. */
  follow(subject: string): StreamSearch {
    let search = this.#subjects.get(subject);
    if (!search) {
      search = new StreamSearch(this.#stream, subject);
      this.#subjects.set(subject, search);
      this.#bus.subscribe(subject, (message) => {
        for (const listener of this.#byRun.get(message.headers["x-correlation-id"] ?? "") ?? [])
          listener.offer(message);
      });
    }
    return search;
  }

  listen(expected: Expected): Listener {
    const { subject, correlationId, idempotencyKey } = expected;
    const stored = subject === undefined ? undefined : this.follow(subject);
    const listener = new Listener(expected, `${this.#bus.inbox}.${idempotencyKey}`, stored);
    this.#byRun.set(correlationId, this.#byRun.get(correlationId)?.concat(listener) ?? [listener]);
    this.#inboxes.set(idempotencyKey, correlationId);
    return listener;
  }

  close(listener: Listener): void {
    const { correlationId, idempotencyKey } = listener.expected;
    const others = this.#byRun.get(correlationId)?.filter((other) => other !== listener) ?? [];
    listener.isOpen = false;
    if (others.length > 0) this.#byRun.set(correlationId, others);
    else this.#byRun.delete(correlationId);
    if (!others.some(({ inbox }) => inbox === listener.inbox)) this.#inboxes.delete(idempotencyKey);
  }

  #tellAll(heard: Heard, concerns: (expected: Expected) => boolean): void {
    for (const listener of [...this.#byRun.values()].flat()) if (concerns(listener.expected)) listener.hear(heard);
  }

  #onInbox(message: Message): void {
    const correlationId = this.#inboxes.get(message.subject.slice(this.#bus.inbox.length + 1));
    for (const listener of this.#byRun.get(correlationId ?? "") ?? []) {
      const { subject, awaited } = listener.expected;
      if (listener.inbox !== message.subject) continue;
      if (message.fault === "no_responders") listener.hear("no_responders");
      else if (subject === undefined && isStreamAck(message) !== awaited) listener.hear(message);
    }
  }
}
