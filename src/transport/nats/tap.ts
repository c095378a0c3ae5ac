import { AckPolicy, type Msg, nanos, RetentionPolicy } from "nats";
import type { Logger } from "pino";
import type { Message } from "../../protocol/message.js";
import { messageOf } from "../../protocol/text.js";
import type { Consumer } from "../ports.js";
import { fromNats } from "./convert.js";
import { receiptOf } from "./delivery.js";
import { ApiCode, unless } from "./errors.js";
import { linkToNats, type NatsLink } from "./link.js";
import type { NatsSettings } from "./options.js";
import { Puller } from "./puller.js";

export interface TapOptions {
  stream: string;
  durable: string;
  subject: string | undefined;
  ackWaitMs: number;
}

export interface Tapped extends Message {
  sequence: number;
  storedAt: number;
  /** What settles it. It is small, so that the message itself need not be kept. */
  receipt: string;
}

const WORDS = { stored: "+ACK", held: "+WPI", returned: "-NAK" };

/** A durable pull consumer of any stream, from its first message on. */
export class Tap {
  readonly #link: NatsLink;
  readonly #options: TapOptions;

  /** @throws Error that says what to do. */
  static async open(nats: NatsSettings, options: TapOptions, log: Logger): Promise<Tap> {
    const tap = new Tap(await linkToNats(nats, { log }), options);
    await tap.#ensure().catch(async (error) => {
      await tap.close();
      throw new Error(`Cannot read the stream ${options.stream}: ${messageOf(error)}.`);
    });
    return tap;
  }

  private constructor(link: NatsLink, options: TapOptions) {
    this.#link = link;
    this.#options = options;
  }

  get link(): NatsLink {
    return this.#link;
  }

  consume(receiver: { room(): number; receive(message: Tapped): void }): Pick<Consumer, "pull" | "close"> {
    const { nc, bus } = this.#link;
    const receive = (msg: Msg): void => {
      const { sequence, storedAt } = receiptOf(msg);
      receiver.receive({ ...fromNats(msg), sequence: Number(sequence), storedAt, receipt: msg.reply ?? "" });
    };
    const trouble = (): void => void this.#ensure().catch(() => {});
    return new Puller(nc, bus.presence, this.#options.stream, this.#options.durable, {
      room: receiver.room,
      receive,
      trouble,
    });
  }

  /** A word that is lost only causes the message to come again. */
  settle(receipts: Iterable<string>, word: keyof typeof WORDS): void {
    if (!this.#link.nc.isClosed()) for (const receipt of receipts) this.#link.nc.publish(receipt, WORDS[word]);
  }

  /** How many messages no one has taken, and how many someone holds. */
  async remaining(): Promise<{ waiting: number; held: number }> {
    const info = await this.#link.jsm.consumers.info(this.#options.stream, this.#options.durable);
    return { waiting: info.num_pending, held: info.num_ack_pending };
  }

  close(): Promise<void> {
    return this.#link.close();
  }

  async #ensure(): Promise<void> {
    const { streams, consumers } = this.#link.jsm;
    const { stream, durable, subject, ackWaitMs } = this.#options;
    if ((await streams.info(stream)).config.retention === RetentionPolicy.Workqueue) {
      throw new Error("it is a work queue, so reading it would take the messages from their workers");
    }
    const found = await unless(ApiCode.consumerNotFound, consumers.info(stream, durable));
    const wanted = { ack_policy: AckPolicy.Explicit, ack_wait: nanos(ackWaitMs), max_ack_pending: -1 };
    const { config } =
      found ?? (await consumers.add(stream, { durable_name: durable, filter_subject: subject, ...wanted }));
    const isOurs =
      !config.deliver_subject && config.ack_policy === wanted.ack_policy && config.ack_wait === wanted.ack_wait;
    if (!isOurs || (config.filter_subject || undefined) !== subject) {
      throw new Error(`its consumer ${durable} was made for another purpose or subject. Give another durable`);
    }
  }
}
