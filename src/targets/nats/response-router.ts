import type { ServiceCall } from "../../core/sending.js";
import type { Message } from "../../protocol/message.js";
import { MAX_PROGRESS_CHARS, progressSubject } from "../../protocol/progress.js";
import { clip, toText } from "../../protocol/text.js";
import type { Bus, CommandStream } from "../../transport/ports.js";
import { PendingResponse, type ResponseOutcome } from "./pending-response.js";
import { StreamSearch } from "./stream-search.js";

/** Receives every response, and gives each to the step on this replica that waits for it, if there is one. */
export class ResponseRouter {
  readonly #bus: Bus;
  readonly #stream: CommandStream;
  readonly #subjects = new Map<string, StreamSearch>();
  /** By correlation id. A run has several only while this replica holds several copies of its command. */
  readonly #pending = new Map<string, PendingResponse[]>();
  /** The correlation id for the last token of each inbox. */
  readonly #inboxes = new Map<string, string>();

  constructor(bus: Bus, stream: CommandStream) {
    this.#bus = bus;
    this.#stream = stream;
    bus.subscribe(`${bus.inbox}.*`, (message) => this.#onInbox(message));
    bus.subscribe(progressSubject(`${bus.inbox}.*`), (message) => this.#onProgress(message));
    bus.watch((online) => online || this.#settleAll("disconnected", () => true));
    // The server does not say which publish it refused, and a replica's permissions refuse all on a subject or none.
    bus.onForbidden((subject) => this.#settleAll("no_responders", ({ request }) => request.subject === subject));
  }

  /** Call it early, so that the subscription has spread through a cluster before the first request. */
  subscribe(subject: string): StreamSearch {
    let search = this.#subjects.get(subject);
    if (!search) {
      search = new StreamSearch(this.#stream, subject);
      this.#subjects.set(subject, search);
      this.#bus.subscribe(subject, (message) => {
        const correlationId = message.headers["x-correlation-id"] ?? "";
        for (const pending of this.#pending.get(correlationId) ?? []) pending.offer(message);
      });
    }
    return search;
  }

  register(call: ServiceCall): PendingResponse {
    const { request, correlationId, idempotencyKey } = call;
    const stored = request.response_subject === undefined ? undefined : this.subscribe(request.response_subject);
    const pending = new PendingResponse(call, `${this.#bus.inbox}.${idempotencyKey}`, stored);
    this.#pending.set(correlationId, this.#pending.get(correlationId)?.concat(pending) ?? [pending]);
    this.#inboxes.set(idempotencyKey, correlationId);
    return pending;
  }

  close(pending: PendingResponse): void {
    const { correlationId, idempotencyKey } = pending.call;
    const others = this.#pending.get(correlationId)?.filter((other) => other !== pending) ?? [];
    pending.isOpen = false;
    if (others.length > 0) this.#pending.set(correlationId, others);
    else this.#pending.delete(correlationId);
    if (!others.some(({ inbox }) => inbox === pending.inbox)) this.#inboxes.delete(idempotencyKey);
  }

  #settleAll(outcome: ResponseOutcome, concerns: (call: ServiceCall) => boolean): void {
    for (const pending of [...this.#pending.values()].flat()) if (concerns(pending.call)) pending.settle(outcome);
  }

  #onProgress({ subject, body }: Message): void {
    const correlationId = this.#inboxes.get(subject.split(".").at(-2) ?? "");
    for (const pending of this.#pending.get(correlationId ?? "") ?? []) {
      if (progressSubject(pending.inbox) === subject)
        pending.onProgress?.(clip(toText(body) ?? "", MAX_PROGRESS_CHARS));
    }
  }

  #onInbox(message: Message): void {
    const correlationId = this.#inboxes.get(message.subject.slice(this.#bus.inbox.length + 1));
    for (const pending of this.#pending.get(correlationId ?? "") ?? []) {
      if (pending.inbox === message.subject) pending.receiveOnInbox(message);
    }
  }
}
