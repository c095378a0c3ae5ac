import type { JetStreamManager, MsgRequest, StoredMsg } from "nats";
import type { Message } from "../../protocol/message.js";
import type { Stored } from "../ports.js";
import { toMessage } from "./convert-message.js";
import { ApiCode, unavailable, unless } from "./errors.js";

export type StoredMessage = Stored<Message> & { storedAt: number; nanoseconds: string };

/** Reads single messages from a stream's leader. Direct get is faster, but a follower may lack the latest ones. */
export class StreamReader {
  readonly #jsm: JetStreamManager;
  readonly #stream: string;

  constructor(jsm: JetStreamManager, stream: string) {
    this.#jsm = jsm;
    this.#stream = stream;
  }

  next(subject: string, after: number): Promise<StoredMessage | undefined> {
    // The client's type lacks `next_by_subj`, which servers have had since 2.9.
    const request = { seq: after + 1, next_by_subj: subject };
    return this.#get(request);
  }

  at(sequence: number): Promise<StoredMessage | undefined> {
    return this.#get({ seq: sequence });
  }

  last(subject: string): Promise<StoredMessage | undefined> {
    return this.#get({ last_by_subj: subject });
  }

  async *all(subject: string, after: number): AsyncGenerator<StoredMessage> {
    for (let found = await this.next(subject, after); found; found = await this.next(subject, found.sequence)) {
      yield found;
    }
  }

  async #get(request: MsgRequest): Promise<StoredMessage | undefined> {
    try {
      const found = await unless(ApiCode.messageNotFound, this.#jsm.streams.getMessage(this.#stream, request));
      return found && toStored(found);
    } catch (error) {
      throw unavailable(`read from the stream ${this.#stream}`, error);
    }
  }
}

function toStored(found: StoredMsg): StoredMessage {
  const value = toMessage(found.subject, found.data, () => found.header);
  const storedAt = found.time.getTime();
  const fraction = /\.(\d+)/.exec(found.timestamp)?.[1] ?? "";
  return { sequence: found.seq, storedAt, nanoseconds: Math.floor(storedAt / 1000) + fraction.padEnd(9, "0"), value };
}
