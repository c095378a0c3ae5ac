import { within } from "../time/wait.js";
import type { ConsumedMessage, StreamConsumer } from "../transport/nats/stream-consumer.js";

const MAX_MESSAGES = 256;
const MAX_BYTES = 4 * 1024 * 1024;

/** The messages that have been pulled and are not in a block yet. */
export class PrefetchQueue {
  readonly #queue: ConsumedMessage[] = [];
  readonly #consumer: ReturnType<StreamConsumer["consume"]>;
  #bytes = 0;
  /** The size to reckon with for those still to come: large at first, and falling slowly after a large one. */
  #expected = MAX_BYTES / 4;
  #wake = (): void => {};

  constructor(source: StreamConsumer) {
    this.#consumer = source.consume({
      room: () => Math.min(MAX_MESSAGES - this.#queue.length, Math.ceil((MAX_BYTES - this.#bytes) / this.#expected)),
      receive: (message) => {
        this.#queue.push(message);
        this.#bytes += message.body.length;
        this.#expected = Math.max(message.body.length, this.#expected * 0.9, 1);
        this.#wake();
      },
    });
  }

  /** The oldest message, or `undefined` if none comes in time. It stays here until `shift`. */
  async peek(ms: number): Promise<ConsumedMessage | undefined> {
    if (this.#queue.length < MAX_MESSAGES / 2) this.#consumer.pull();
    if (this.#queue.length === 0) {
      const arrival = new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
      await within(arrival, ms);
    }
    return this.#queue[0];
  }

  shift(): void {
    this.#bytes -= this.#queue.shift()?.body.length ?? 0;
  }

  ackSubjects(): string[] {
    return this.#queue.map(({ ackSubject }) => ackSubject);
  }

  close(): Promise<void> {
    return this.#consumer.close();
  }
}
