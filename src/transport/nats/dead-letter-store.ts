import type { DeadLetterStore, StoredDeadLetter } from "../ports.js";
import { rethrowAsRetryable } from "./errors.js";
import { KeyedStream } from "./keyed-stream.js";

/** Two messages for each dead letter, because a body as large as `max_payload` leaves no room for anything else. */
export class NatsDeadLetterStore extends KeyedStream implements DeadLetterStore {
  async put(id: string, { record, body }: StoredDeadLetter): Promise<void> {
    // The record goes last, so that a dead letter is never listed without its body.
    await this.store(`${id}.body`, body, "store a dead letter");
    await this.store(`${id}.record`, record, "store a dead letter");
  }

  async ids(): Promise<string[]> {
    const ids = new Set<string>();
    for await (const { key } of this.matching("*.record", 0)) ids.add(key.slice(0, -".record".length));
    return [...ids];
  }

  async get(id: string): Promise<StoredDeadLetter | undefined> {
    const record = await this.last(`${id}.record`);
    const body = record && (await this.last(`${id}.body`));
    return body && { record: record.value.body, body: body.value.body };
  }

  async remove(id: string): Promise<void> {
    const filter = `${this.prefix}.${id}.*`;
    await this.link.jsm.streams.purge(this.stream, { filter }).catch(rethrowAsRetryable("remove a dead letter"));
  }
}
