import { LRUCache } from "lru-cache";
import { ControlError } from "../../protocol/control.js";
import type { Message } from "../../protocol/message.js";
import { Mutex } from "../../time/mutex.js";
import type { Signal } from "../../time/signal.js";
import type { CommandStream } from "../../transport/ports.js";

/** How many commands one search reads. The next search goes on from there. */
const MAX_READ = 10_000;
/** An index is then made anew, which drops the commands that have been settled since. */
const INDEX_MS = 60_000;

interface Index {
  /** The stream has been read up to this sequence. */
  end: number;
  /** By correlation id. */
  sequences: Map<string, number[]>;
  reading: Mutex;
}

/**
 * Finds commands that have no journal yet. Searches share an index, because many of them that each read the whole
 * backlog would keep the server too busy to work it off.
 */
export class QueuedCommands {
  readonly #stream: CommandStream;
  /** By subject. */
  readonly #indexes = new LRUCache<string, Index>({ max: 100, ttl: INDEX_MS });

  constructor(stream: CommandStream) {
    this.#stream = stream;
  }

  /** The unacknowledged commands with this correlation id. @throws ControlError if too many had to be read. */
  async *find(subject: string, correlationId: string, signal: Signal): AsyncGenerator<Message> {
    const index: Index = this.#indexes.get(subject) ?? { end: 0, sequences: new Map(), reading: new Mutex() };
    if (!this.#indexes.has(subject)) this.#indexes.set(subject, index);
    for (let at = 0; ; at++) {
      const next = (): number | undefined => index.sequences.get(correlationId)?.[at];
      if (next() === undefined) await this.#readUntil(() => next() !== undefined, subject, index, signal);
      const wanted = next();
      if (wanted === undefined) return;
      for await (const { message, sequence } of this.#stream.unsettled(subject, wanted - 1)) {
        if (sequence === wanted) yield message;
        break;
      }
    }
  }

  #readUntil(isFound: () => boolean, subject: string, index: Index, signal: Signal): Promise<void> {
    return index.reading.runExclusive(async () => {
      if (isFound()) return;
      let read = 0;
      for await (const { id, message, sequence } of this.#stream.unsettled(subject, index.end)) {
        const key = message.headers["x-correlation-id"] || id;
        index.sequences.set(key, [...(index.sequences.get(key) ?? []), sequence]);
        index.end = sequence;
        if (isFound()) return;
        signal.throwIfAborted();
        if (++read === MAX_READ)
          throw new ControlError("unavailable", "The backlog is too long to search. Try again later.");
      }
    }, signal);
  }
}
