import type { JetStreamManager } from "nats";
import { sharedBucket } from "../../protocol/addresses.js";
import type { Message } from "../../protocol/message.js";
import type { Bucket, BucketChange, BucketUpdate } from "../ports.js";
import type { BatchWriter } from "./batch-writer.js";
import { ApiCode, unavailable, unless } from "./errors.js";
import { type StreamAccess, StreamReader, storeOn } from "./stream-reader.js";

/** A KV bucket, read as the stream that it is: the client's own watch would not tell of a bucket made anew. */
export class NatsBucket implements Bucket {
  readonly #jsm: JetStreamManager;
  readonly #writer: BatchWriter;
  readonly #stream: string;
  readonly #prefix: string;
  readonly #reader: StreamReader;
  #seen: { created: string; sequence: number; count: number } | undefined;

  constructor({ jsm, writer }: StreamAccess, commandStream: string) {
    const { name, prefix } = sharedBucket(commandStream);
    this.#jsm = jsm;
    this.#writer = writer;
    this.#stream = name;
    this.#prefix = prefix;
    this.#reader = new StreamReader(jsm, name);
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    const found = await this.#reader.last(`${this.#prefix}.${key}`);
    return found && this.#changeOf(found.value).value;
  }

  put(key: string, value: Uint8Array | undefined): Promise<void> {
    const headers = value ? undefined : { "KV-Operation": "DEL" };
    return storeOn(this.#writer, `${this.#prefix}.${key}`, value ?? new Uint8Array(), "write the registry", headers);
  }

  async readUpdate(): Promise<BucketUpdate> {
    const info = await unless(ApiCode.streamNotFound, this.#jsm.streams.info(this.#stream)).catch((error) => {
      throw unavailable("look at the shared registry", error);
    });
    const { created = "", state: { last_seq = 0, messages = 0 } = {} } = info ?? {};
    const seen = this.#seen;
    let changes = seen?.created === created ? await this.#read(seen.sequence, last_seq) : undefined;
    // If the count is off, something that we have read has been purged since.
    const fromStart = !changes || (seen?.count ?? 0) + changes.length !== messages;
    if (fromStart || !changes) changes = await this.#read(0, last_seq);
    this.#seen = { created, sequence: last_seq, count: messages };
    return { fromStart, changes };
  }

  async #read(after: number, last: number): Promise<BucketChange[]> {
    const changes: BucketChange[] = [];
    for await (const { sequence, value } of after < last ? this.#reader.all(`${this.#prefix}.>`, after) : []) {
      if (sequence > last) break;
      changes.push(this.#changeOf(value));
    }
    return changes;
  }

  #changeOf({ subject, headers, body }: Message): BucketChange {
    return { key: subject.slice(this.#prefix.length + 1), value: headers["kv-operation"] ? undefined : body };
  }
}
