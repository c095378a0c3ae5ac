import type { JetStreamManager, Msg, NatsConnection, StreamInfo } from "nats";
import type { Logger } from "pino";
import type { Message } from "../../protocol/message.js";
import { covers } from "../../protocol/subjects.js";
import { messageOf } from "../../protocol/text.js";
import { Turns } from "../../time/turns.js";
import type { Census, CommandStream, Consumer, Delivery, Layout, Receiver, Stored } from "../ports.js";
import type { Presence } from "../presence.js";
import { takeCensus } from "./census.js";
import { messageId, toDelivery } from "./delivery.js";
import { Durable } from "./durable.js";
import { isPassing, unavailable } from "./errors.js";
import { Holders } from "./holders.js";
import type { NatsJournal } from "./journal.js";
import { predecessorOf } from "./predecessor.js";
import { Puller } from "./puller.js";
import { StreamReader } from "./stored.js";
import { captures, ensureCommandStream, ensureRecordStreams } from "./streams.js";
import type { NatsWakeUps } from "./wake-ups.js";
import type { Wire } from "./wire.js";

const UPKEEP_MS = 30_000;

export interface NatsHandles {
  nc: NatsConnection;
  jsm: JetStreamManager;
  wire: Wire;
  presence: Presence;
  log: Logger | undefined;
}

/** The command stream and its consumers, kept as the layout describes them for as long as commands are consumed. */
export class NatsCommandStream implements CommandStream {
  readonly #nats: NatsHandles;
  readonly #journal: NatsJournal;
  readonly #wakeUps: NatsWakeUps;
  readonly #layout: Layout;
  readonly #responseSubjects: Set<string>;
  readonly #durables: Durable[] = [];
  /** Of every stream in the account when we last looked. */
  #holders = new Holders([]);
  #lastDelivered = 0;
  /** Changing a stream's subjects reads and then writes them, so two changes must not interleave. */
  readonly #changes = new Turns();
  #mending = false;
  /** Since a consumer last failed to answer, the streams and consumers have not been found in order. */
  #troubled = false;

  constructor(nats: NatsHandles, journal: NatsJournal, wakeUps: NatsWakeUps, layout: Layout) {
    this.#wakeUps = wakeUps;
    this.#nats = nats;
    this.#journal = journal;
    this.#layout = layout;
    this.#responseSubjects = new Set(layout.responseSubjects);
  }

  /** Creates what is missing. */
  ensure(): Promise<void> {
    return this.#changes.take(async () => {
      const { jsm } = this.#nats;
      const { durable, commandSubject, actorSubjects } = this.#layout;
      const isFirst = this.#durables.length === 0;
      // A start that is refused must leave the Python gateway's stream as it is.
      if (isFirst) await predecessorOf(jsm, this.#layout.stream.name, commandSubject);
      const stream = await this.#ensureStream([...this.#responseSubjects]);
      await ensureRecordStreams(this.#nats, this.#layout);
      await this.#wakeUps.ensure(isFirst);
      if (isFirst) {
        this.#durables.push(new Durable(jsm, this.#journal, this.#layout, durable, commandSubject));
        if (captures(stream, actorSubjects)) {
          this.#durables.push(new Durable(jsm, this.#journal, this.#layout, `${durable}-actors`, actorSubjects));
        } else if (this.#layout.stream.create) {
          const remedy = `To have them, add ${actorSubjects} to stream.subjects.`;
          this.#nats.log?.warn(
            `The stream has other subjects below ${commandSubject}, so there are no actors. ${remedy}`,
          );
        }
      }
      for (const consumer of this.#durables) await consumer.ensure(stream);
      this.#troubled = false;
    });
  }

  consume(receiver: Receiver): Consumer {
    const { nc, wire, presence } = this.#nats;
    const sources = [
      ...this.#durables.map((durable) => ({
        stream: this.#layout.stream.name,
        consumer: durable.name,
        receive: (msg: Msg) => {
          const delivery = toDelivery(wire, msg, "command", durable.createdAt);
          this.#lastDelivered = Math.max(this.#lastDelivered, delivery.sequence);
          receiver.receive(delivery);
        },
      })),
      { ...this.#wakeUps, receive: (msg: Msg) => receiver.receive(toDelivery(wire, msg, "wake-up", 0)) },
    ];
    const pullers = sources.map(
      ({ stream, consumer, receive }) =>
        new Puller(this.#nats, stream, consumer, {
          room: () => receiver.room(),
          trouble: () => {
            this.#troubled = true;
            this.#mend();
          },
          receive,
        }),
    );
    const upkeep = setInterval(() => this.#mend(), UPKEEP_MS);
    const unwatch = presence.watch(() => this.#mend());
    return {
      pull: () => {
        for (const puller of pullers) puller.pull();
      },
      isWorking: () =>
        presence.isOnline && !this.#troubled && !nc.isClosed() && !this.#durables.some(({ isPaused }) => isPaused),
      close: async () => {
        clearInterval(upkeep);
        unwatch();
        await Promise.all(pullers.map((puller) => puller.close()));
      },
    };
  }

  census(): Promise<Census> {
    return takeCensus(
      this.#nats.jsm,
      this.#layout.stream.name,
      this.#durables.map(({ name }) => name),
    );
  }

  async *unsettled(subject: string): AsyncGenerator<Pick<Delivery, "id" | "message">> {
    const durable = this.#durables.find((one) => covers(one.subject, subject));
    if (!durable) return;
    for await (const { sequence, nanoseconds, value } of this.#reader(subject).all(subject, await durable.floor())) {
      yield { id: messageId(this.#layout.stream.name, String(sequence), nanoseconds), message: value };
    }
  }

  async capture(subject: string): Promise<void> {
    try {
      await this.#changes.take(async () => this.isStored(subject) || this.#ensureStream([subject]));
      this.#responseSubjects.add(subject);
    } catch (error) {
      throw isPassing(error) ? unavailable(`capture ${subject}`, error) : error;
    }
  }

  isStored(subject: string): boolean {
    const holder = this.#holders.of(subject);
    return holder !== undefined && !holder.config.no_ack;
  }

  knownEnd(subject: string): number {
    const holder = this.#holders.of(subject);
    return Math.max(
      holder?.state.last_seq ?? 0,
      holder?.config.name === this.#layout.stream.name ? this.#lastDelivered : 0,
    );
  }

  async end(subject: string): Promise<number> {
    return (await this.#reader(subject).last(subject))?.sequence ?? this.knownEnd(subject);
  }

  next(subject: string, after: number): Promise<Stored<Message> | undefined> {
    return this.#reader(subject).next(subject, after);
  }

  #reader(subject: string): StreamReader {
    return new StreamReader(this.#nats.jsm, this.#holders.of(subject)?.config.name ?? this.#layout.stream.name);
  }

  async #ensureStream(responseSubjects: string[]): Promise<StreamInfo> {
    const others: StreamInfo[] = [];
    for await (const info of this.#nats.jsm.streams.list()) {
      if (info.config.name !== this.#layout.stream.name) others.push(info);
    }
    const stream = await ensureCommandStream(this.#nats, { ...this.#layout, responseSubjects }, others);
    this.#holders = new Holders([stream, ...others]);
    this.#lastDelivered = 0;
    return stream;
  }

  #mend(): void {
    const { nc, presence, log } = this.#nats;
    if (this.#mending || !presence.isOnline) return;
    this.#mending = true;
    void this.ensure()
      .catch((error) => {
        if (!nc.isClosed()) log?.warn({ cause: messageOf(error) }, "Could not check the streams and consumers");
      })
      .finally(() => {
        this.#mending = false;
      });
  }
}
