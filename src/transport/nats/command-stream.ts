import type { Msg, StreamInfo } from "nats";
import { recordStream } from "../../protocol/addresses.js";
import type { Message } from "../../protocol/message.js";
import { covers } from "../../protocol/subjects.js";
import { messageOf } from "../../protocol/text.js";
import { Mutex } from "../../time/mutex.js";
import type { CommandStream, Consumer, QueueStats, Receiver, Stored, Topology } from "../ports.js";
import { messageId, toDelivery } from "./delivery.js";
import { countCopies, ensureOnlyCopy, SecondDomainError } from "./domains.js";
import { DurableConsumer } from "./durable-consumer.js";
import { isTransient, unavailable } from "./errors.js";
import type { NatsJournal } from "./journal.js";
import type { NatsLink } from "./link.js";
import { Puller } from "./puller.js";
import { pythonProgressOf } from "./python-consumer.js";
import { readQueueStats } from "./queue-stats.js";
import { StreamCreator } from "./stream-creator.js";
import { StreamReader } from "./stream-reader.js";
import { captures, ensureCommandStream, ensureJournal, ensureRecordStreams } from "./stream-setup.js";
import { SubjectIndex } from "./subject-index.js";
import { type NatsWakeUps, WAKE_CONSUMER } from "./wake-ups.js";

const MAINTENANCE_MS = 30_000;
/** With less room than this, a stream refuses nearly every message. */
const FULL_BYTES = 1024;

/** The command stream and its consumers, kept as the topology describes them for as long as commands are consumed. */
export class NatsCommandStream implements CommandStream {
  readonly #nats: NatsLink;
  readonly #journal: NatsJournal;
  readonly #wakeUps: NatsWakeUps;
  readonly #topology: Topology;
  readonly #responseSubjects: Set<string>;
  readonly #durables: DurableConsumer[] = [];
  /** Of every stream in the account when we last looked. */
  #subjectIndex = new SubjectIndex([]);
  #lastDelivered = 0;
  /** Changing a stream's subjects reads and then writes them, so two changes must not interleave. */
  readonly #changes = new Mutex();
  readonly #domain: string | undefined;
  /** Set while another domain has a journal too. No command is taken then. */
  #hasSecondDomain = false;
  #isFull = false;
  #repairing = false;
  /** Set when a consumer fails to answer, and cleared once the streams and consumers have been checked. */
  #needsRepair = false;

  constructor(
    nats: NatsLink,
    journal: NatsJournal,
    wakeUps: NatsWakeUps,
    topology: Topology,
    domain: string | undefined,
  ) {
    this.#domain = domain;
    this.#wakeUps = wakeUps;
    this.#nats = nats;
    this.#journal = journal;
    this.#topology = topology;
    this.#responseSubjects = new Set(topology.responseSubjects);
  }

  /** Creates what is missing. */
  ensure(): Promise<void> {
    return this.#changes.runExclusive(async () => {
      const { jsm } = this.#nats;
      const { durable, commandSubject, actorSubjects } = this.#topology;
      const isFirst = this.#durables.length === 0;
      // A start that is refused must leave the Python gateway's stream as it is.
      if (isFirst) await pythonProgressOf(jsm, this.#topology.stream.name, commandSubject);
      const stream = await this.#ensureStreams();
      await this.#wakeUps.ensure(this.#topology.ackWaitSeconds, isFirst);
      if (isFirst) {
        this.#durables.push(new DurableConsumer(jsm, this.#journal, this.#topology, durable, commandSubject));
        if (captures(stream, actorSubjects)) {
          this.#durables.push(
            new DurableConsumer(jsm, this.#journal, this.#topology, `${durable}-actors`, actorSubjects),
          );
        } else if (this.#topology.stream.create) {
          const remedy = `To have them, add ${actorSubjects} to stream.subjects.`;
          this.#nats.log?.warn(
            `The stream has other subjects below ${commandSubject}, so there are no actors. ${remedy}`,
          );
        }
      }
      for (const consumer of this.#durables) await consumer.ensure(stream);
      this.#needsRepair = false;
    });
  }

  consume(receiver: Receiver): Consumer {
    const { nc, bus } = this.#nats;
    const { writer, state } = bus;
    const onFailure = (): void => {
      this.#needsRepair = true;
      this.#repair();
    };
    const room = (): number => (this.#hasSecondDomain ? 0 : receiver.room());
    const pullerOf = (stream: string, consumer: string, receive: (msg: Msg) => void): Puller =>
      new Puller(this.#nats, stream, consumer, {
        room,
        onFailure,
        receive: (msg) => this.#hasSecondDomain || receive(msg),
      });
    const pullers = [
      ...this.#durables.map((durable) =>
        pullerOf(this.#topology.stream.name, durable.name, (msg) => {
          const delivery = toDelivery(writer, msg, "command", durable.createdAt);
          this.#lastDelivered = Math.max(this.#lastDelivered, delivery.sequence);
          receiver.receive(delivery);
        }),
      ),
      pullerOf(this.#wakeUps.stream, WAKE_CONSUMER, (msg) => receiver.receive(toDelivery(writer, msg, "wake-up", 0))),
    ];
    const pull = (): void => {
      for (const puller of pullers) puller.pull();
    };
    const maintenance = setInterval(() => this.#repair(pull), MAINTENANCE_MS);
    const unwatch = state.watch(() => this.#repair());
    writer.onSecondAck = (stream) => {
      if (stream !== this.#journal.stream || this.#hasSecondDomain) return;
      this.#hasSecondDomain = true;
      this.#repair(pull);
    };
    return {
      pull,
      isWorking: () =>
        state.isOnline &&
        !(this.#needsRepair || this.#hasSecondDomain || this.#isFull || this.#journal.isFull || nc.isClosed()) &&
        !this.#durables.some(({ isPaused }) => isPaused) &&
        !pullers.some(({ isRefused }) => isRefused),
      close: async () => {
        clearInterval(maintenance);
        unwatch();
        await Promise.all(pullers.map((puller) => puller.close()));
      },
    };
  }

  queueStats(): Promise<QueueStats> {
    const durables = this.#durables.map(({ name }) => name);
    return readQueueStats(this.#nats.jsm, this.#topology.stream.name, durables);
  }

  async *unsettled(subject: string, after: number): ReturnType<CommandStream["unsettled"]> {
    const durable = this.#durables.find((one) => covers(one.subject, subject));
    if (!durable) return;
    const start = Math.max(after, await durable.floor());
    for await (const { sequence, nanoseconds, value } of this.#reader(subject).all(subject, start)) {
      yield { id: messageId(this.#topology.stream.name, String(sequence), nanoseconds), message: value, sequence };
    }
  }

  async capture(subject: string): Promise<void> {
    try {
      await this.#changes.runExclusive(
        async () => this.#subjectIndex.of(subject) ?? this.#ensureStream([subject], this.#creator()),
      );
      this.#responseSubjects.add(subject);
    } catch (error) {
      throw isTransient(error) ? unavailable(`capture ${subject}`, error) : error;
    }
  }

  isStored(subject: string): boolean {
    const stream = this.#subjectIndex.of(subject);
    return stream !== undefined && !stream.config.no_ack;
  }

  async lookUp(subject: string): Promise<string | undefined> {
    const known = this.#subjectIndex.of(subject);
    const [found] = known
      ? [known]
      : await this.#nats.jsm.streams
          .list(subject)
          .next()
          .catch(() => []);
    return found?.config.no_ack ? undefined : found?.config.name;
  }

  knownEnd(subject: string): number {
    const stream = this.#subjectIndex.of(subject);
    const isOwn = stream?.config.name === this.#topology.stream.name;
    return Math.max(stream?.state.last_seq ?? 0, isOwn ? this.#lastDelivered : 0);
  }

  async end(subject: string): Promise<number> {
    return (await this.#reader(subject).last(subject))?.sequence ?? this.knownEnd(subject);
  }

  next(subject: string, after: number): Promise<Stored<Message> | undefined> {
    return this.#reader(subject).next(subject, after);
  }

  #reader(subject: string): StreamReader {
    return new StreamReader(
      this.#nats.jsm,
      this.#subjectIndex.of(subject)?.config.name ?? this.#topology.stream.name,
      this.#nats,
    );
  }

  #creator(): StreamCreator {
    return new StreamCreator(this.#nats, this.#topology.stream.maxBytes);
  }

  /** Resolves with the command stream. */
  async #ensureStreams(): Promise<StreamInfo> {
    const { name } = this.#topology.stream;
    const creator = this.#creator();
    // In a domain the journal comes first, so that a replica which has to make way leaves nothing behind.
    const claim = async (): Promise<unknown> => this.#domain && ensureJournal(this.#topology, creator);
    await ensureOnlyCopy(this.#nats, recordStream(name, "journal"), this.#domain, claim).catch((error) => {
      this.#hasSecondDomain ||= error instanceof SecondDomainError;
      throw error;
    });
    // Without a domain of our own we have not looked, and only a second look can clear the doubt.
    if (this.#hasSecondDomain && (await countCopies(this.#nats, recordStream(name, "journal"))) > 1)
      throw new SecondDomainError(this.#journal.stream);
    this.#hasSecondDomain = false;
    const stream = await this.#ensureStream([...this.#responseSubjects], creator);
    creator.follow(stream);
    await ensureRecordStreams(this.#nats, this.#topology, creator);
    creator.warnIfSmall(name);
    this.#isFull = isFull(stream);
    this.#journal.isFull = isFull(await this.#nats.jsm.streams.info(this.#journal.stream));
    return stream;
  }

  async #ensureStream(responseSubjects: string[], creator: StreamCreator): Promise<StreamInfo> {
    const others: StreamInfo[] = [];
    for await (const info of this.#nats.jsm.streams.list()) {
      if (info.config.name !== this.#topology.stream.name) others.push(info);
    }
    const stream = await ensureCommandStream(this.#nats, { ...this.#topology, responseSubjects }, others, creator);
    this.#subjectIndex = new SubjectIndex([stream, ...others]);
    this.#lastDelivered = 0;
    return stream;
  }

  #repair(then?: () => void): void {
    const { nc, bus, log } = this.#nats;
    if (this.#repairing || !bus.state.isOnline) return;
    this.#repairing = true;
    void this.ensure()
      .then(then)
      .catch((error) => {
        if (!nc.isClosed()) log?.warn({ cause: messageOf(error) }, "Could not check the streams and consumers");
      })
      .finally(() => {
        this.#repairing = false;
      });
  }
}

function isFull({ config, state }: StreamInfo): boolean {
  const isAtLimit = (used: number, limit: number): boolean => limit > 0 && used >= limit;
  return (
    config.discard === "new" &&
    (isAtLimit(state.bytes + FULL_BYTES, config.max_bytes) || isAtLimit(state.messages, config.max_msgs))
  );
}
