import { recordStream } from "../../protocol/addresses.js";
import type { Message } from "../../protocol/message.js";
import { coveredBy, covers } from "../../protocol/subjects.js";
import type { BucketChange, Layout, Records } from "../ports.js";
import { MemoryQueue } from "./queue.js";
import { MemoryBucket, MemoryHistory, MemoryJournal, MemoryLetterBox } from "./records.js";

interface Subscription {
  pattern: string;
  listener: (message: Message) => void;
  group: string | undefined;
}

export class MemoryStream {
  readonly subjects: string[] = [];
  readonly messages: Message[] = [];
  readonly queue = new MemoryQueue();
  readonly commandSubjects: string[];

  constructor(layout: Layout) {
    this.commandSubjects = [layout.commandSubject, layout.actorSubjects];
  }
}

/** What a NATS server does for a gateway, in one process: subscriptions, streams and "no responders". */
export class MemoryBroker {
  readonly #subscriptions = new Set<Subscription>();
  readonly #streams = new Map<string, MemoryStream>();
  readonly #records = new Map<string, Omit<Records, "shared"> & { changes: BucketChange[] }>();

  subscribe(pattern: string, listener: (message: Message) => void, group?: string): () => void {
    const subscription = { pattern, listener, group };
    this.#subscriptions.add(subscription);
    return () => this.#subscriptions.delete(subscription);
  }

  publish(message: Message): void {
    const stream = this.holder(message.subject);
    stream?.messages.push(message);
    if (stream && coveredBy(stream.commandSubjects, message.subject)) stream.queue.add("command", message);
    const matching = [...this.#subscriptions].filter(({ pattern }) => covers(pattern, message.subject));
    const hearers = matching.filter((one) => !one.group || one === matching.find(({ group }) => group === one.group));
    for (const hearer of hearers) {
      queueMicrotask(() => hearer.listener(message));
      // To the back of the line, so that a group's members take turns.
      if (hearer.group && this.#subscriptions.delete(hearer)) this.#subscriptions.add(hearer);
    }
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

  records(stream: string): Records {
    const announce = (subject: string): void => this.publish({ subject, headers: {}, body: new Uint8Array() });
    const records = this.#records.get(stream) ?? {
      journal: new MemoryJournal(),
      changes: [],
      letters: new MemoryLetterBox(),
      policies: new MemoryHistory(recordStream(stream, "policy").prefix, announce),
    };
    this.#records.set(stream, records);
    const { changes, ...kept } = records;
    return { ...kept, shared: new MemoryBucket(changes) };
  }

  capture(stream: MemoryStream, subject: string): void {
    if (!this.holder(subject)) stream.subjects.push(subject);
  }
}
