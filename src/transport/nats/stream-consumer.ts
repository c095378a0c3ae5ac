import { AckPolicy, type Msg, nanos, RetentionPolicy } from "nats";
import type { Message } from "../../protocol/message.js";
import { messageOf } from "../../protocol/text.js";
import type { Consumer } from "../ports.js";
import { fromNats } from "./convert-message.js";
import { parseAckSubject } from "./delivery.js";
import { ApiCode, unless } from "./errors.js";
import { type LinkOptions, linkToNats, type NatsLink } from "./link.js";
import type { NatsSettings } from "./options.js";
import { Puller } from "./puller.js";

export interface StreamConsumerOptions {
  stream: string;
  durable: string;
  subject: string | undefined;
  ackWaitMs: number;
}

export interface ConsumedMessage extends Message {
  sequence: number;
  storedAt: number;
  /** Kept in place of the message until it is acknowledged. */
  ackSubject: string;
}

const LOG_EVERY_MS = 10_000;
const WORDS = { stored: "+ACK", held: "+WPI", returned: "-NAK" };

/** A durable pull consumer of any stream, from its first message on. */
export class StreamConsumer {
  /** How long the stream keeps a message. */
  maxAgeMs = Infinity;
  #end = 0;
  readonly link: NatsLink;
  readonly #options: StreamConsumerOptions;
  #loggedAt = 0;
  #isAckForbidden = false;

  /** @throws Error that says what to do. */
  static async open(
    nats: NatsSettings,
    options: StreamConsumerOptions,
    linkOptions: LinkOptions,
  ): Promise<StreamConsumer> {
    const consumer = new StreamConsumer(await linkToNats(nats, linkOptions), options);
    await consumer.#ensure().catch(async (error) => {
      await consumer.close();
      throw new Error(`Cannot read the stream ${options.stream}: ${messageOf(error)}.`);
    });
    return consumer;
  }

  private constructor(link: NatsLink, options: StreamConsumerOptions) {
    this.link = link;
    this.#options = options;
    link.bus.onForbidden((subject) => {
      if (subject.startsWith("$JS.ACK.")) this.#isAckForbidden = true;
    });
  }

  consume(receiver: { room(): number; receive(message: ConsumedMessage): void }): Pick<Consumer, "pull" | "close"> {
    const { stream, durable } = this.#options;
    const receive = (msg: Msg): void => {
      const { sequence, storedAt } = parseAckSubject(msg);
      const message = fromNats(msg);
      for (const [name, values] of message.fault ? [] : (msg.headers ?? []))
        message.headers[name.toLowerCase()] = values.join(", ");
      receiver.receive({ ...message, sequence: Number(sequence), storedAt, ackSubject: msg.reply ?? "" });
    };
    const onFailure = (): void => void this.#ensure().catch((error) => this.#logFailure(error));
    return new Puller(this.link, stream, durable, { room: receiver.room, receive, onFailure }, this.link.bus.inbox);
  }

  /** If an acknowledgement is lost, the message is only delivered again. */
  settle(ackSubjects: Iterable<string>, word: keyof typeof WORDS): void {
    if (!this.link.nc.isClosed()) for (const ackSubject of ackSubjects) this.link.nc.publish(ackSubject, WORDS[word]);
  }

  /** @throws Error if the server has refused an acknowledgement. Each message would then be delivered for ever. */
  async confirmSettled(): Promise<void> {
    await this.link.bus.flush().catch(() => {});
    if (!this.#isAckForbidden) return;
    const { stream } = this.#options;
    throw new Error(
      `This user has no permission to acknowledge messages. Allow it to publish on $JS.ACK.${stream}.> and $JS.ACK.*.*.${stream}.>`,
    );
  }

  /** Whether all that the stream held at the start has been handed out, and whether it is settled too. */
  async progress(): Promise<{ isTaken: boolean; isSettled: boolean }> {
    const info = await this.link.jsm.consumers.info(this.#options.stream, this.#options.durable);
    const isTaken = info.num_pending === 0 || info.delivered.stream_seq >= this.#end;
    return { isTaken, isSettled: isTaken && (info.num_ack_pending === 0 || info.ack_floor.stream_seq >= this.#end) };
  }

  close(): Promise<void> {
    return this.link.close();
  }

  #logFailure(error: unknown): void {
    if (this.link.nc.isClosed() || Date.now() - this.#loggedAt < LOG_EVERY_MS) return;
    this.#loggedAt = Date.now();
    this.link.log?.error(
      { stream: this.#options.stream, cause: messageOf(error) },
      "Cannot read the stream; trying again",
    );
  }

  async #ensure(): Promise<void> {
    const { streams, consumers } = this.link.jsm;
    const { stream, durable, subject, ackWaitMs } = this.#options;
    const { config: limits, state } = await streams.info(stream);
    this.maxAgeMs = limits.max_age / 1e6 || Infinity;
    this.#end ||= state.last_seq;
    if (limits.retention === RetentionPolicy.Workqueue) {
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
