import type { Message } from "../../protocol/message.js";
import { covers } from "../../protocol/subjects.js";
import type { Consumer, Delivery, Receiver } from "../ports.js";

type Kind = Delivery["kind"];

interface Entry {
  kind: Kind;
  sequence: number;
  id: string;
  message: Message;
  storedAt: number;
  count: number;
  /** When it is delivered next, unless it is acknowledged first. */
  dueAt: number;
}

/** A durable consumer in memory. As on NATS, an earlier delivery can still acknowledge a redelivered message. */
export class MemoryQueue {
  readonly #entries = new Set<Entry>();
  readonly #receivers = new Map<Receiver, number>();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #sequence = 0;

  add(kind: Kind, message: Message): void {
    const sequence = ++this.#sequence;
    this.#entries.add({ kind, sequence, id: crypto.randomUUID(), message, storedAt: Date.now(), count: 0, dueAt: 0 });
    this.#dispatchSoon();
  }

  list(kind: Kind, pattern: string, after: number): Pick<Entry, "id" | "sequence" | "message" | "count">[] {
    return this.#matching(kind, pattern).filter(({ sequence }) => sequence > after);
  }

  remove(kind: Kind, subject: string): void {
    for (const entry of this.#matching(kind, subject)) this.#entries.delete(entry);
  }

  consume(receiver: Receiver, ackWaitMs: number): Consumer {
    this.#receivers.set(receiver, ackWaitMs);
    return {
      pull: () => this.#dispatchSoon(),
      isWorking: () => true,
      close: async () => {
        this.#receivers.delete(receiver);
        this.#dispatch();
      },
    };
  }

  #matching(kind: Kind, pattern: string): Entry[] {
    return [...this.#entries].filter((entry) => entry.kind === kind && covers(pattern, entry.message.subject));
  }

  #dispatchSoon(): void {
    queueMicrotask(() => this.#dispatch());
  }

  #dispatch(): void {
    clearTimeout(this.#timer);
    const now = Date.now();
    let nextDue = Number.POSITIVE_INFINITY;
    for (const entry of this.#entries) {
      if (entry.dueAt <= now) this.#deliver(entry, now);
      if (entry.dueAt > now) nextDue = Math.min(nextDue, entry.dueAt);
    }
    if (this.#receivers.size > 0 && Number.isFinite(nextDue)) {
      this.#timer = setTimeout(() => this.#dispatch(), nextDue - now);
    }
  }

  #deliver(entry: Entry, now: number): void {
    const free = [...this.#receivers].find(([receiver]) => receiver.room() > 0);
    if (!free) return;
    const [receiver, ackWaitMs] = free;
    // Moved to the end, so that replicas get deliveries in rotation.
    this.#receivers.delete(receiver);
    this.#receivers.set(receiver, ackWaitMs);
    entry.count++;
    entry.dueAt = now + ackWaitMs;
    receiver.receive(this.#delivery(entry, ackWaitMs));
  }

  #delivery(entry: Entry, ackWaitMs: number): Delivery {
    const { kind, id, message, storedAt, count } = entry;
    const settle = (): void => void this.#entries.delete(entry);
    const dueIn = (ms: number): void => {
      entry.dueAt = Date.now() + ms;
      this.#dispatchSoon();
    };
    const working = (): void => dueIn(ackWaitMs);
    return { kind, id, message, storedAt, count, maybeSeen: count > 1, ack: settle, term: settle, nak: dueIn, working };
  }
}
