import { recordStream } from "../../protocol/addresses.js";
import type { Message } from "../../protocol/message.js";
import { coveredBy, covers } from "../../protocol/subjects.js";
import type { BucketChange, Records, Topology } from "../ports.js";
import { MemoryQueue } from "./queue.js";
import { MemoryBucket, MemoryDeadLetterStore, MemoryJournal, MemoryPolicyHistory } from "./records.js";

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

  constructor(topology: Topology) {
    this.commandSubjects = [topology.commandSubject, topology.actorSubjects];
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
    const stream = this.streamOf(message.subject);
    stream?.messages.push(message);
    if (stream && coveredBy(stream.commandSubjects, message.subject)) stream.queue.add("command", message);
    const matching = [...this.#subscriptions].filter(({ pattern }) => covers(pattern, message.subject));
    const subscribers = matching.filter(
      (one) => !one.group || one === matching.find(({ group }) => group === one.group),
    );
    for (const subscriber of subscribers) {
      queueMicrotask(() => subscriber.listener(message));
      // Moved to the end, so that a group's members get messages in rotation.
      if (subscriber.group && this.#subscriptions.delete(subscriber)) this.#subscriptions.add(subscriber);
    }
    if (message.inbox && !stream && subscribers.length === 0) {
      this.publish({ subject: message.inbox, headers: {}, body: new Uint8Array(), fault: "no_responders" });
    }
  }

  streamOf(subject: string): MemoryStream | undefined {
    return [...this.#streams.values()].find(({ subjects }) => coveredBy(subjects, subject));
  }

  open(topology: Topology): MemoryStream {
    const stream = this.#streams.get(topology.stream.name) ?? new MemoryStream(topology);
    this.#streams.set(topology.stream.name, stream);
    for (const subject of [...stream.commandSubjects, ...topology.responseSubjects, ...topology.stream.subjects]) {
      this.capture(stream, subject);
    }
    return stream;
  }

  records(stream: string): Records {
    const announce = (subject: string): void => this.publish({ subject, headers: {}, body: new Uint8Array() });
    const records = this.#records.get(stream) ?? {
      journal: new MemoryJournal(),
      changes: [],
      letters: new MemoryDeadLetterStore(),
      policies: new MemoryPolicyHistory(recordStream(stream, "policy").prefix, announce),
    };
    this.#records.set(stream, records);
    const { changes, ...kept } = records;
    return { ...kept, shared: new MemoryBucket(changes) };
  }

  capture(stream: MemoryStream, subject: string): void {
    if (!this.streamOf(subject)) stream.subjects.push(subject);
  }
}
