import type { JetStreamManager } from "nats";
import { recordStream } from "../../protocol/addresses.js";
import type { DeadLetterStore, StoredDeadLetter } from "../ports.js";
import type { BatchWriter } from "./batch-writer.js";
import { unavailable } from "./errors.js";
import { type StreamAccess, StreamReader, storeOn } from "./stream-reader.js";

/** Two messages for each letter, because a body as large as `max_payload` leaves no room for anything else. */
export class NatsDeadLetterStore implements DeadLetterStore {
  readonly #jsm: JetStreamManager;
  readonly #writer: BatchWriter;
  readonly #stream: string;
  readonly #prefix: string;
  readonly #reader: StreamReader;

  constructor({ jsm, writer }: StreamAccess, commandStream: string) {
    const { name, prefix } = recordStream(commandStream, "dead");
    this.#jsm = jsm;
    this.#writer = writer;
    this.#stream = name;
    this.#prefix = prefix;
    this.#reader = new StreamReader(jsm, name);
  }

  async put(id: string, { record, body }: StoredDeadLetter): Promise<void> {
    // The record goes last, so that a letter is never listed without its body.
    await storeOn(this.#writer, `${this.#prefix}.${id}.body`, body, "store a dead letter");
    await storeOn(this.#writer, `${this.#prefix}.${id}.record`, record, "store a dead letter");
  }

  async ids(): Promise<string[]> {
    const ids = new Set<string>();
    for await (const { value } of this.#reader.all(`${this.#prefix}.*.record`, 0)) {
      ids.add(value.subject.slice(this.#prefix.length + 1, -".record".length));
    }
    return [...ids];
  }

  async get(id: string): Promise<StoredDeadLetter | undefined> {
    const record = await this.#reader.last(`${this.#prefix}.${id}.record`);
    const body = record && (await this.#reader.last(`${this.#prefix}.${id}.body`));
    return body && { record: record.value.body, body: body.value.body };
  }

  async remove(id: string): Promise<void> {
    await this.#jsm.streams.purge(this.#stream, { filter: `${this.#prefix}.${id}.*` }).catch((error) => {
      throw unavailable("remove a dead letter", error);
    });
  }
}
