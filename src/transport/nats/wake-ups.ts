import { AckPolicy, type JetStreamManager, nanos } from "nats";
import { recordStream } from "../../protocol/addresses.js";
import type { Stored, Topology, WakeUps } from "../ports.js";
import type { BatchWriter } from "./batch-writer.js";
import { ApiCode, unavailable, unless } from "./errors.js";
import { type StreamAccess, StreamReader, storeOn } from "./stream-reader.js";

export const WAKE_CONSUMER = "wake-ups";

/** A work queue: a wake-up is gone once it is acknowledged, so a new consumer can simply take all that is there. */
export class NatsWakeUps implements WakeUps {
  readonly stream: string;
  readonly consumer: string;
  readonly #jsm: JetStreamManager;
  readonly #writer: BatchWriter;
  readonly #prefix: string;
  readonly #ackWait: number;
  readonly #reader: StreamReader;

  constructor({ jsm, writer }: StreamAccess, topology: Topology) {
    const { name, prefix } = recordStream(topology.stream.name, "wake");
    this.stream = name;
    this.consumer = WAKE_CONSUMER;
    this.#jsm = jsm;
    this.#writer = writer;
    this.#prefix = prefix;
    this.#ackWait = nanos(topology.ackWaitSeconds * 1000);
    this.#reader = new StreamReader(jsm, name);
  }

  /** Creates the consumer if it is missing. With `adopt`, one that exists gets this replica's settings. */
  async ensure(adopt: boolean): Promise<void> {
    const { consumers } = this.#jsm;
    const ack_wait = this.#ackWait;
    const found = await unless(ApiCode.consumerNotFound, consumers.info(this.stream, this.consumer));
    if (found && adopt && found.config.ack_wait !== ack_wait)
      await consumers.update(this.stream, this.consumer, { ack_wait });
    if (found) return;
    // Every waiting approval is an unacknowledged message, so there must be no cap on those.
    await consumers.add(this.stream, {
      durable_name: this.consumer,
      ack_policy: AckPolicy.Explicit,
      ack_wait,
      max_ack_pending: -1,
    });
  }

  async put(key: string, body: Uint8Array): Promise<void> {
    await storeOn(this.#writer, `${this.#prefix}.${key}`, body, "store a wake-up");
  }

  async *list(pattern: string, after: number): AsyncGenerator<Stored<Uint8Array>> {
    for await (const { sequence, value } of this.#reader.all(`${this.#prefix}.${pattern}`, after)) {
      yield { sequence, value: value.body };
    }
  }

  async remove(key: string): Promise<void> {
    const found = await this.#reader.last(`${this.#prefix}.${key}`);
    if (!found) return;
    await this.#jsm.streams.deleteMessage(this.stream, found.sequence, false).catch((error) => {
      throw unavailable("remove a wake-up", error);
    });
  }
}
