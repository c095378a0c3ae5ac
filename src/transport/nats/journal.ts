import { TerminalError } from "../../protocol/failure.js";
import { covers } from "../../protocol/subjects.js";
import type { Journal, Stored } from "../ports.js";
import { ApiCode, apiCode, isNoRoom, unavailable } from "./errors.js";
import { KeyedStream } from "./keyed-stream.js";
import type { StoredMessage } from "./stream-reader.js";

export class NatsJournal extends KeyedStream implements Journal {
  /** Set when an append is refused for lack of room. */
  isFull = false;

  append(key: string, entry: Uint8Array, expected: number): Promise<number | "conflict"> {
    const headers = { "Nats-Expected-Last-Subject-Sequence": String(expected) };
    return this.link.bus.writer.store(`${this.prefix}.${key}`, entry, headers).then(
      (sequence) => {
        this.isFull = false;
        return sequence;
      },
      (error) => {
        this.isFull ||= isNoRoom(error);
        return asConflict(error);
      },
    );
  }

  async read(key: string, after: number): Promise<Stored<Uint8Array>[]> {
    const entries: Stored<Uint8Array>[] = [];
    for await (const { sequence, value } of this.matching(key, after)) entries.push({ sequence, value: value.body });
    return entries;
  }

  async latest(key: string): ReturnType<Journal["latest"]> {
    const found = await this.last(key);
    return found && { sequence: found.sequence, storedAt: found.storedAt, value: found.value.body };
  }

  async *recentKeys(pattern: string): AsyncGenerator<string> {
    // Nothing is ever deleted from the journal, so the first gap is where it has aged out.
    for (let found = await this.last(pattern); found; found = await this.#before(found)) {
      const key = found.value.subject.slice(this.prefix.length + 1);
      if (covers(pattern, key)) yield key;
    }
  }

  async #before({ sequence }: StoredMessage): Promise<StoredMessage | undefined> {
    return sequence > 1 ? this.reader.at(sequence - 1) : undefined;
  }
}

function asConflict(error: unknown): "conflict" {
  if (apiCode(error) === ApiCode.wrongLastSequence) return "conflict";
  if (apiCode(error) !== ApiCode.messageTooLarge) throw unavailable("append to the journal", error);
  throw new TerminalError("payload_too_large", "The run's record is larger than the journal stream allows.");
}
