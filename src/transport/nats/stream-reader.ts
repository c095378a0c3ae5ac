import type { JetStreamManager, MsgRequest, StoredMsg } from "nats";
import type { Message } from "../../protocol/message.js";
import type { Stored } from "../ports.js";
import { toMessage } from "./convert-message.js";
import { readDirectly } from "./direct-reader.js";
import { ApiCode, unavailable, unless } from "./errors.js";
import type { NatsLink } from "./link.js";

export type StoredMessage = Stored<Message> & { storedAt: number; nanoseconds: string };

/** Reads single messages from a stream. A follower may lack the latest ones, so only the leader says that there are no more. */
export class StreamReader {
  readonly #jsm: JetStreamManager;
  readonly #stream: string;
  readonly #remote: NatsLink | undefined;

  constructor(jsm: JetStreamManager, stream: string, link?: NatsLink) {
    this.#remote = link?.isRemote ? link : undefined;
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

  async last(subject: string): Promise<StoredMessage | undefined> {
    const last = await this.#get({ last_by_subj: subject });
    const isStale = this.#remote && last && (await this.next(subject, last.sequence));
    return isStale ? this.#fromLeader({ last_by_subj: subject }) : last;
  }

  async *all(subject: string, after: number): AsyncGenerator<StoredMessage> {
    for (let found = await this.next(subject, after); found; found = await this.next(subject, found.sequence)) {
      yield found;
    }
  }

  async #get(request: MsgRequest): Promise<StoredMessage | undefined> {
    return (this.#remote && (await readDirectly(this.#remote, this.#stream, request))) ?? this.#fromLeader(request);
  }

  async #fromLeader(request: MsgRequest): Promise<StoredMessage | undefined> {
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
