import type { Message } from "../../protocol/message.js";
import type { Bucket, BucketChange, BucketUpdate } from "../ports.js";
import { ApiCode, rethrowAsRetryable, unless } from "./errors.js";
import { KeyedStream } from "./keyed-stream.js";

/** A KV bucket, read as a stream. The `nats` client's watch would not notice a bucket that was deleted and recreated. */
export class NatsBucket extends KeyedStream implements Bucket {
  #seen: { created: string; sequence: number; count: number } | undefined;

  async get(key: string): Promise<Uint8Array | undefined> {
    const found = await this.last(key);
    return found && storedValue(found.value);
  }

  put(key: string, value: Uint8Array | undefined): Promise<void> {
    const headers = value ? undefined : { "KV-Operation": "DEL" };
    return this.store(key, value ?? new Uint8Array(), "write the registry", headers);
  }

  async readUpdate(): Promise<BucketUpdate> {
    const asking = unless(ApiCode.streamNotFound, this.link.jsm.streams.info(this.stream));
    const info = await asking.catch(rethrowAsRetryable("look at the shared registry"));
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
    for await (const { sequence, key, value } of after < last ? this.matching(">", after) : []) {
      if (sequence > last) break;
      changes.push({ key, value: storedValue(value) });
    }
    return changes;
  }
}

function storedValue({ headers, body }: Message): Uint8Array | undefined {
  return headers["kv-operation"] ? undefined : body;
}
