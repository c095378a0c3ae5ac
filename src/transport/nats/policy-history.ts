import { recordStream } from "../../protocol/addresses.js";
import type { HistoryEntry, PolicyHistory } from "../ports.js";
import type { BatchWriter } from "./batch-writer.js";
import { type StreamAccess, StreamReader, storeOn } from "./stream-reader.js";

/** The author is the subject's last token, which server permissions can pin, and the time is the server's. */
export class NatsPolicyHistory implements PolicyHistory {
  readonly subjects: string;
  readonly #writer: BatchWriter;
  readonly #prefix: string;
  readonly #reader: StreamReader;

  constructor({ jsm, writer }: StreamAccess, commandStream: string) {
    const { name, prefix } = recordStream(commandStream, "policy");
    this.subjects = `${prefix}.*`;
    this.#writer = writer;
    this.#prefix = prefix;
    this.#reader = new StreamReader(jsm, name);
  }

  async add(author: string, entry: Uint8Array): Promise<void> {
    await storeOn(this.#writer, `${this.#prefix}.${author}`, entry, "publish the policy");
  }

  async read(after: number): Promise<HistoryEntry[]> {
    const entries: HistoryEntry[] = [];
    for await (const { sequence, storedAt, value } of this.#reader.all(this.subjects, after)) {
      entries.push({ sequence, storedAt, author: value.subject.slice(this.#prefix.length + 1), value: value.body });
    }
    return entries;
  }
}
