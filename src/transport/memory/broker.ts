import type { Message } from "../../protocol/message.js";
import { coveredBy, covers } from "../../protocol/subjects.js";
import type { Journal, Layout, LetterBox, Stored, StoredLetter } from "../ports.js";
import { MemoryQueue } from "./queue.js";

interface Subscription {
  pattern: string;
  listener: (message: Message) => void;
}

export class MemoryStream {
  readonly subjects: string[] = [];
  readonly messages: Message[] = [];
  readonly queue = new MemoryQueue();
  readonly journal = new MemoryJournal();
  readonly commandSubjects: string[];

  constructor(layout: Layout) {
    this.commandSubjects = [layout.commandSubject, layout.actorSubjects];
  }
}

/** What a NATS server does for a gateway, in one process: subscriptions, streams and "no responders". */
export class MemoryBroker {
  readonly #subscriptions = new Set<Subscription>();
  readonly #streams = new Map<string, MemoryStream>();
  readonly #letters = new Map<string, Map<string, StoredLetter>>();

  subscribe(pattern: string, listener: (message: Message) => void): () => void {
    const subscription = { pattern, listener };
    this.#subscriptions.add(subscription);
    return () => this.#subscriptions.delete(subscription);
  }

  publish(message: Message): void {
    const stream = this.holder(message.subject);
    stream?.messages.push(message);
    if (stream && coveredBy(stream.commandSubjects, message.subject)) stream.queue.add(message);
    const hearers = [...this.#subscriptions].filter(({ pattern }) => covers(pattern, message.subject));
    for (const { listener } of hearers) queueMicrotask(() => listener(message));
    if (message.inbox && !stream && hearers.length === 0) {
      this.publish({ subject: message.inbox, headers: {}, body: new Uint8Array(), fault: "no_responders" });
    }
  }

  holder(subject: string): MemoryStream | undefined {
    return [...this.#streams.values()].find(({ subjects }) => coveredBy(subjects, subject));
  }

  open(layout: Layout): MemoryStream {
    const stream = this.#streams.get(layout.stream.name) ?? new MemoryStream(layout);
    this.#streams.set(layout.stream.name, stream);
    for (const subject of [...stream.commandSubjects, ...layout.responseSubjects, ...layout.stream.subjects]) {
      this.capture(stream, subject);
    }
    return stream;
  }

  letterBox(stream: string): LetterBox {
    const letters = this.#letters.get(stream) ?? new Map<string, StoredLetter>();
    this.#letters.set(stream, letters);
    return {
      put: async (id, letter) => void letters.set(id, letter),
      ids: async () => [...letters.keys()],
      get: async (id) => letters.get(id),
      remove: async (id) => void letters.delete(id),
    };
  }

  capture(stream: MemoryStream, subject: string): void {
    if (!this.holder(subject)) stream.subjects.push(subject);
  }
}

class MemoryJournal implements Journal {
  readonly #entries = new Map<string, Stored<Uint8Array>[]>();
  #sequence = 0;

  async append(key: string, entry: Uint8Array, expected: number): Promise<number | "conflict"> {
    const entries = this.#entries.get(key) ?? [];
    if ((entries.at(-1)?.sequence ?? 0) !== expected) return "conflict";
    this.#entries.set(key, [...entries, { sequence: ++this.#sequence, value: entry }]);
    return this.#sequence;
  }

  async read(key: string, after: number): Promise<Stored<Uint8Array>[]> {
    return (this.#entries.get(key) ?? []).filter(({ sequence }) => sequence > after);
  }
}
