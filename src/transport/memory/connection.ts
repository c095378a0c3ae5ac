import { resultsStream } from "../../protocol/addresses.js";
import type { Message } from "../../protocol/message.js";
import type { Signal } from "../../time/signal.js";
import { ConnectionState } from "../connection-state.js";
import type { Bus, CommandStream, Connection, Journal, Records, Topology, WakeUps } from "../ports.js";
import { RetryableError } from "../ports.js";
import type { MemoryBroker } from "./broker.js";

/** One party's view of a `MemoryBroker`. */
export class MemoryConnection implements Connection, Bus {
  readonly ending = new Promise<never>(() => {});
  readonly bus: Bus = this;
  /** The default of a NATS server. */
  readonly maxPayload = 1024 * 1024;
  readonly inbox = `_INBOX.${crypto.randomUUID()}`;
  readonly state = new ConnectionState();
  readonly #broker: MemoryBroker;
  readonly #subscriptions = new Set<() => void>();

  constructor(broker: MemoryBroker) {
    this.#broker = broker;
  }

  subscribe(pattern: string, listener: (message: Message) => void, group?: string): () => Promise<void> {
    const unsubscribe = this.#broker.subscribe(pattern, (message) => this.state.isOnline && listener(message), group);
    this.#subscriptions.add(unsubscribe);
    return async () => {
      this.#subscriptions.delete(unsubscribe);
      unsubscribe();
    };
  }

  publish(message: Message): void {
    this.state.require();
    this.#broker.publish(message);
  }

  async flush(): Promise<void> {
    this.state.require();
  }

  async store(message: Message): Promise<void> {
    this.publish(message);
    if (!this.#broker.streamOf(message.subject)) {
      throw new RetryableError(`Could not store a message on ${message.subject}: no stream answered`);
    }
  }

  online(signal?: Signal): Promise<void> {
    return this.state.online(signal);
  }

  watch(listener: (online: boolean) => void): () => void {
    return this.state.watch(listener);
  }

  /** There are no permissions here. */
  onForbidden(): void {}

  async open(topology: Topology): Promise<{ stream: CommandStream; wakeUps: WakeUps }> {
    const broker = this.#broker;
    const own = broker.open(topology);
    const stored = (subject: string): Message[] => (broker.streamOf(subject) ?? own).messages;
    const stream: CommandStream = {
      consume: (receiver) => own.queue.consume(receiver, topology.ackWaitSeconds * 1000),
      queueStats: async () => ({
        backlog: own.queue.list("command", ">", 0).filter(({ count }) => count === 0).length,
        approvals: own.queue.list("wake-up", "timer.*", 0).length,
        deadLetters: (await this.records(topology.stream.name).letters.ids()).length,
        used: {},
      }),
      async *unsettled(subject, after) {
        yield* own.queue.list("command", subject, after);
      },
      capture: async (subject) => broker.capture(own, subject),
      isStored: (subject) => broker.streamOf(subject) !== undefined,
      lookUp: async (subject) => broker.streamOf(subject) && topology.stream.name,
      knownEnd: (subject) => stored(subject).length,
      end: async (subject) => stored(subject).length,
      next: async (subject, after) => {
        const index = stored(subject).findIndex((message, at) => at >= after && message.subject === subject);
        const value = stored(subject)[index];
        return value && { sequence: index + 1, value };
      },
    };
    const wakeUps: WakeUps = {
      async put(key, body) {
        own.queue.remove("wake-up", key);
        own.queue.add("wake-up", { subject: key, headers: {}, body });
      },
      async *list(pattern, after) {
        for (const { sequence, message } of own.queue.list("wake-up", pattern, after))
          yield { sequence, value: message.body };
      },
      remove: async (key) => own.queue.remove("wake-up", key),
    };
    return { stream, wakeUps };
  }

  records(stream: string): Records {
    return this.#broker.records(stream);
  }

  async openResults(team: string): Promise<Journal> {
    return this.records(resultsStream(team).name).journal;
  }

  async advertise(subject: string, listener: (request: Message) => void): Promise<() => void> {
    return this.subscribe(subject, listener, "endpoint");
  }

  async close(): Promise<void> {
    for (const unsubscribe of this.#subscriptions) unsubscribe();
  }
}
