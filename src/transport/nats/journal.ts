import type { JetStreamClient, JetStreamManager } from "nats";
import { recordStream } from "../../protocol/addresses.js";
import { Refusal } from "../../protocol/failure.js";
import type { Journal, Stored } from "../ports.js";
import { ApiCode, apiCode, unavailable } from "./errors.js";
import { type StoredMessage, StreamReader } from "./stored.js";

/** One subject for each key, in a stream of its own. */
export class NatsJournal implements Journal {
  readonly #js: JetStreamClient;
  readonly #prefix: string;
  readonly #reader: StreamReader;

  constructor(jsm: JetStreamManager, commandStream: string) {
    const { name, prefix } = recordStream(commandStream, "journal");
    this.#js = jsm.jetstream();
    this.#prefix = prefix;
    this.#reader = new StreamReader(jsm, name);
  }

  async append(key: string, entry: Uint8Array, expected: number): Promise<number | "conflict"> {
    try {
      const expect = { lastSubjectSequence: expected };
      return (await this.#js.publish(`${this.#prefix}.${key}`, entry, { expect })).seq;
    } catch (error) {
      if (apiCode(error) === ApiCode.wrongLastSequence) return "conflict";
      if (apiCode(error) !== ApiCode.messageTooLarge) throw unavailable("append to the journal", error);
      throw new Refusal("payload_too_large", "The run's record is larger than the journal stream allows.");
    }
  }

  async read(key: string, after: number): Promise<Stored<Uint8Array>[]> {
    const entries: Stored<Uint8Array>[] = [];
    for await (const { sequence, value } of this.#reader.all(`${this.#prefix}.${key}`, after)) {
      entries.push({ sequence, value: value.body });
    }
    return entries;
  }

  last(key: string): Promise<StoredMessage | undefined> {
    return this.#reader.last(`${this.#prefix}.${key}`);
  }
}
