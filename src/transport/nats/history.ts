import { recordStream } from "../../protocol/addresses.js";
import type { Authored, History } from "../ports.js";
import { type StreamAccess, StreamReader, storeOn } from "./stored.js";
import type { Wire } from "./wire.js";

/** The author is the subject's last token, which server permissions can pin, and the time is the server's. */
export class NatsHistory implements History {
  readonly subjects: string;
  readonly #wire: Wire;
  readonly #prefix: string;
  readonly #reader: StreamReader;

  constructor({ jsm, wire }: StreamAccess, commandStream: string) {
    const { name, prefix } = recordStream(commandStream, "policy");
    this.subjects = `${prefix}.*`;
    this.#wire = wire;
    this.#prefix = prefix;
    this.#reader = new StreamReader(jsm, name);
  }

  async add(author: string, entry: Uint8Array): Promise<void> {
    await storeOn(this.#wire, `${this.#prefix}.${author}`, entry, "publish the policy");
  }

  async read(after: number): Promise<Authored[]> {
    const entries: Authored[] = [];
    for await (const { sequence, storedAt, value } of this.#reader.all(this.subjects, after)) {
      entries.push({ sequence, storedAt, author: value.subject.slice(this.#prefix.length + 1), value: value.body });
    }
    return entries;
  }
}
