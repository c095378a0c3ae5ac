import type { Message } from "../../protocol/message.js";
import {
  type Bus,
  type CommandStream,
  type Connection,
  type Journal,
  type Layout,
  type LetterBox,
  Unavailable,
} from "../ports.js";
import { Presence } from "../presence.js";
import type { MemoryBroker } from "./broker.js";

/** One party's view of a `MemoryBroker`. */
export class MemoryConnection implements Connection, Bus {
  readonly bus: Bus = this;
  /** The default of a NATS server. */
  readonly maxPayload = 1024 * 1024;
  readonly inbox = `_INBOX.${crypto.randomUUID()}`;
  readonly presence = new Presence();
  readonly #broker: MemoryBroker;
  readonly #subscriptions = new Set<() => void>();

  constructor(broker: MemoryBroker) {
    this.#broker = broker;
  }

  subscribe(pattern: string, listener: (message: Message) => void): () => void {
    const unsubscribe = this.#broker.subscribe(pattern, (message) => this.presence.isOnline && listener(message));
    this.#subscriptions.add(unsubscribe);
    return () => {
      this.#subscriptions.delete(unsubscribe);
      unsubscribe();
    };
  }

  publish(message: Message): void {
    this.presence.require();
    this.#broker.publish(message);
  }

  async flush(): Promise<void> {
    this.presence.require();
  }

  async store(message: Message): Promise<void> {
    this.publish(message);
    if (!this.#broker.holder(message.subject)) {
      throw new Unavailable(`Could not store a message on ${message.subject}: no stream answered`);
    }
  }

  online(signal?: AbortSignal): Promise<void> {
    return this.presence.online(signal);
  }

  watch(listener: (online: boolean) => void): () => void {
    return this.presence.watch(listener);
  }

  async open(layout: Layout): Promise<{ stream: CommandStream; journal: Journal }> {
    const broker = this.#broker;
    const own = broker.open(layout);
    const stored = (subject: string): Message[] => (broker.holder(subject) ?? own).messages;
    const stream: CommandStream = {
      consume: (receiver) => own.queue.consume(receiver, layout.ackWaitSeconds * 1000),
      capture: async (subject) => broker.capture(own, subject),
      isStored: (subject) => broker.holder(subject) !== undefined,
      knownEnd: (subject) => stored(subject).length,
      end: async (subject) => stored(subject).length,
      next: async (subject, after) => {
        const index = stored(subject).findIndex((message, at) => at >= after && message.subject === subject);
        const value = stored(subject)[index];
        return value && { sequence: index + 1, value };
      },
    };
    return { stream, journal: own.journal };
  }

  letterBox(stream: string): LetterBox {
    return this.#broker.letterBox(stream);
  }

  async close(): Promise<void> {
    for (const unsubscribe of this.#subscriptions) unsubscribe();
  }
}
