import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { createGzip } from "node:zlib";
import pRetry from "p-retry";
import type { z } from "zod";
import { namespaced, recordStream } from "../protocol/addresses.js";
import { messageOf } from "../protocol/text.js";
import { parseOrThrow } from "../protocol/validation.js";
import { within } from "../time/wait.js";
import { NatsJournal } from "../transport/nats/journal.js";
import { type ConsumedMessage, StreamConsumer } from "../transport/nats/stream-consumer.js";
import { type Block, Blocks, pathOf } from "./blocks.js";
import { type ArchiveRecord, type Decoder, decodeMessage, journalDecoder } from "./decoders.js";
import { type ArchiverSettings, archiverSchema } from "./options.js";
import { PrefetchQueue } from "./prefetch-queue.js";

/** How long a dead archiver's messages wait for another. */
const ACK_WAIT_MS = 15_000;
const IDLE_MS = 250;
const STORE_RETRIES = { retries: 5, minTimeout: 100 };

export type ArchiverOptions = z.input<typeof archiverSchema>;

/** Copies a stream into files. A message is acknowledged only once its file is stored, so it can come twice. */
export class Archiver {
  readonly #settings: ArchiverSettings;
  readonly #consumer: StreamConsumer;
  readonly #stream: string;
  readonly #decoder: Decoder;
  readonly #blocks: Blocks;
  readonly #began = Date.now();
  /** When we last saw work left over from before this archiver started. */
  #busyAt = Date.now();
  readonly #done = { records: 0, files: 0 };

  /**
   * Archives until the signal aborts or, with `untilEmpty`, until what the stream holds now is done. It then stores what it holds.
   * @throws if the options are wrong, the stream cannot be read, or the store keeps failing. Nothing is lost then.
   */
  static async run(
    options: ArchiverOptions,
    { signal, untilEmpty = false }: { signal?: AbortSignal; untilEmpty?: boolean } = {},
  ): Promise<{ records: number; files: number }> {
    const settings = parseOrThrow(archiverSchema, options, "archiver options");
    const { nats, namespace, from, durable, subject, logger } = settings;
    // Now, and not when the first block is due.
    await settings.writer.encode?.("");
    await settings.store.check?.();
    const journal = recordStream(namespaced(namespace, settings.stream.name), "journal");
    const stream = from ?? journal.name;
    const source = { stream, durable, subject, ackWaitMs: ACK_WAIT_MS };
    const consumer = await StreamConsumer.open(nats, source, { log: logger, actor: settings.actor });
    const usual =
      stream === journal.name ? journalDecoder(new NatsJournal(consumer.link, journal), journal.prefix) : decodeMessage;
    return new Archiver(settings, consumer, stream, settings.decoder ?? usual).#run(signal, untilEmpty);
  }

  private constructor(settings: ArchiverSettings, consumer: StreamConsumer, stream: string, decoder: Decoder) {
    this.#settings = settings;
    this.#consumer = consumer;
    this.#stream = stream;
    this.#decoder = decoder;
    this.#blocks = new Blocks(Math.round(settings.blockSeconds) * 1000);
  }

  async #run(signal: AbortSignal | undefined, untilEmpty: boolean): Promise<{ records: number; files: number }> {
    const consumer = this.#consumer;
    const queue = new PrefetchQueue(consumer);
    const held = (): string[] => [
      ...queue.ackSubjects(),
      ...this.#blocks.all().flatMap(({ ackSubjects }) => ackSubjects),
    ];
    const heartbeat = setInterval(() => consumer.settle(held(), "held"), ACK_WAIT_MS / 3);
    try {
      await this.#copy(queue, signal, untilEmpty);
      await this.#store(this.#blocks.all());
      return this.#done;
    } finally {
      clearInterval(heartbeat);
      await queue.close();
      consumer.settle(held(), "returned");
      await within(consumer.link.bus.flush(), 5000).catch(() => {});
      await consumer.close();
    }
  }

  async #copy(queue: PrefetchQueue, signal: AbortSignal | undefined, untilEmpty: boolean): Promise<void> {
    const blocks = this.#blocks;
    let lookedAt = Date.now();
    while (!signal?.aborted) {
      const message = await queue.peek(IDLE_MS);
      if (message) {
        await this.#add(message);
        queue.shift();
      }
      if (blocks.isFull) await this.#store(blocks.all());
      if (message && Date.now() - lookedAt < IDLE_MS) continue;
      // In a backlog, blocks end by the messages' time. A block that the stream will soon age out is stored early.
      await this.#store(blocks.due(message?.storedAt ?? Date.now(), Date.now() - this.#consumer.maxAgeMs / 2));
      if (untilEmpty && (await this.#isDone(message))) return;
      lookedAt = Date.now();
    }
  }

  /** Waits one ack wait for messages that another archiver holds. If they are not redelivered by then, it is alive. */
  async #isDone(latest: ConsumedMessage | undefined): Promise<boolean> {
    const { isTaken, isSettled } = await this.#consumer.progress();
    if (!isTaken || (latest && latest.storedAt < this.#began)) this.#busyAt = Date.now();
    else await this.#store(this.#blocks.all());
    return isSettled || Date.now() - this.#busyAt > ACK_WAIT_MS + 2000;
  }

  async #add(message: ConsumedMessage): Promise<void> {
    const { key = ({ command }: ArchiveRecord): unknown => command, writer, logger } = this.#settings;
    const { sequence, storedAt, subject, headers, body } = message;
    const own = { v: 1 as const, stream: this.#stream, sequence, time: new Date(storedAt).toISOString(), subject };
    const add = (fields: object, keyOf: typeof key): void => {
      // Ours come first, and no decoder can replace them.
      const record = Object.assign({ ...own }, fields, own);
      const value = keyOf(record) ?? "other";
      this.#blocks.add(value instanceof Object ? JSON.stringify(value) : String(value), message, writer.line(record));
    };
    try {
      add(await this.#decoder({ subject, headers, body }), key);
    } catch (error) {
      logger.warn({ sequence, cause: messageOf(error) }, "Archived a message as it is, since it could not be decoded");
      add(decodeMessage(message), () => undefined);
    }
  }

  async #store(blocks: Block[]): Promise<void> {
    const { store, writer } = this.#settings;
    for (const block of blocks) {
      const path = pathOf(block, writer.encode ? writer.extension : `${writer.extension}.gz`);
      const parts = [writer.header ?? "", ...block.pieces, block.tail];
      const bytes = await (writer.encode?.(parts.join("")) ?? buffer(Readable.from(parts).pipe(createGzip())));
      // Wrapped, because p-retry gives up on a TypeError, which is how `fetch` fails.
      const put = async (): Promise<void> => store.put(path, bytes);
      await pRetry(
        () => put().catch((cause) => Promise.reject(new Error(`Cannot store ${path}: ${messageOf(cause)}`, { cause }))),
        STORE_RETRIES,
      );
      this.#consumer.settle(block.ackSubjects, "stored");
      this.#blocks.remove(block);
      this.#done.records += block.ackSubjects.length;
      this.#done.files++;
    }
    if (blocks.length > 0) await this.#consumer.confirmSettled();
  }
}
