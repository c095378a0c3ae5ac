import type { Message } from "../../protocol/message.js";
import type { Consumer, Delivery, Receiver } from "../ports.js";

interface Entry {
  id: string;
  message: Message;
  storedAt: number;
  count: number;
  /** When it is delivered next, unless it is acknowledged first. */
  dueAt: number;
}

/** A durable consumer in memory. As on NATS, the word of a holder counts even after a redelivery. */
export class MemoryQueue {
  readonly #entries = new Set<Entry>();
  readonly #receivers = new Map<Receiver, number>();
  #timer: ReturnType<typeof setTimeout> | undefined;

  add(message: Message): void {
    this.#entries.add({ id: crypto.randomUUID(), message, storedAt: Date.now(), count: 0, dueAt: 0 });
    this.#dispatchSoon();
  }

  consume(receiver: Receiver, ackWaitMs: number): Consumer {
    this.#receivers.set(receiver, ackWaitMs);
    return {
      pull: () => this.#dispatchSoon(),
      close: async () => {
        this.#receivers.delete(receiver);
        this.#dispatch();
      },
    };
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
    // To the back of the line, so that replicas take turns.
    this.#receivers.delete(receiver);
    this.#receivers.set(receiver, ackWaitMs);
    entry.count++;
    entry.dueAt = now + ackWaitMs;
    receiver.receive(this.#delivery(entry, ackWaitMs));
  }

  #delivery(entry: Entry, ackWaitMs: number): Delivery {
    const { id, message, storedAt, count } = entry;
    const settle = (): void => void this.#entries.delete(entry);
    const dueIn = (ms: number): void => {
      entry.dueAt = Date.now() + ms;
      this.#dispatchSoon();
    };
    const working = (): void => dueIn(ackWaitMs);
    return { id, message, storedAt, count, maybeSeen: count > 1, ack: settle, term: settle, nak: dueIn, working };
  }
}
