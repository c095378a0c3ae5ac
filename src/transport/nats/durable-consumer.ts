import { AckPolicy, type ConsumerInfo, DeliverPolicy, type JetStreamManager, nanos, type StreamInfo } from "nats";
import { z } from "zod";
import { parseJsonBytes } from "../../protocol/json.js";
import { toBytes } from "../../protocol/text.js";
import { parseOrThrow } from "../../protocol/validation.js";
import { RetryableError, type Topology } from "../ports.js";
import { ApiCode, rethrowAsRetryable, unless } from "./errors.js";
import type { NatsJournal } from "./journal.js";
import { pythonProgressOf } from "./python-consumer.js";
import { isOurs } from "./stream-creator.js";
import { StreamReader } from "./stream-reader.js";

/** Every command up to `sequence` is dealt with. It is kept in the journal, where it survives the consumer. */
const bookmarkSchema = z.object({ v: z.literal(1), sequence: z.number() });

/** An unchanged bookmark is written again this often, so that it never ages out of the journal. */
const REFRESH_MS = 3600_000;

/** The durable consumer that replicas share for one command subject. */
export class DurableConsumer {
  /** When the consumer was created. An earlier one may have delivered what was stored before that. */
  createdAt = 0;
  /** When we last looked. */
  isPaused = false;
  readonly name: string;
  readonly subject: string;
  readonly #jsm: JetStreamManager;
  readonly #journal: NatsJournal;
  readonly #topology: Topology;

  constructor(jsm: JetStreamManager, journal: NatsJournal, topology: Topology, name: string, subject: string) {
    this.name = name;
    this.subject = subject;
    this.#jsm = jsm;
    this.#journal = journal;
    this.#topology = topology;
  }

  /** Creates the consumer if it is missing, and otherwise records how far it has come. */
  async ensure(stream: StreamInfo): Promise<void> {
    const found = await unless(ApiCode.consumerNotFound, this.#jsm.consumers.info(stream.config.name, this.name));
    if (found && this.createdAt === 0) await this.#refuseIfOvertaken(found);
    const info = found ? await this.#adopt(found) : await this.#create(stream);
    this.isPaused = info.paused ?? false;
    this.createdAt = Date.parse(info.created);
  }

  /** Every command up to this sequence is settled. */
  async floor(): Promise<number> {
    const asking = this.#jsm.consumers.info(this.#topology.stream.name, this.name);
    return floorOf(await asking.catch(rethrowAsRetryable("look at the consumer")));
  }

  async #create(stream: StreamInfo): Promise<ConsumerInfo> {
    const start = (await this.#lastHandled(stream)) + 1;
    return this.#jsm.consumers.add(stream.config.name, {
      durable_name: this.name,
      filter_subject: this.subject,
      deliver_policy: DeliverPolicy.StartSequence,
      opt_start_seq: start,
      ack_policy: AckPolicy.Explicit,
      ack_wait: nanos(this.#topology.ackWaitSeconds * 1000),
      // Each replica pulls only what it has room for. A cap here would let delayed redeliveries block new commands.
      max_ack_pending: -1,
    });
  }

  async #adopt(info: ConsumerInfo): Promise<ConsumerInfo> {
    const { config } = info;
    if (config.deliver_subject || config.ack_policy !== AckPolicy.Explicit || config.filter_subject !== this.subject) {
      throw new Error(
        `The consumer ${this.name} on ${info.stream_name} is not a pull consumer of ${this.subject} with explicit ` +
          "acknowledgement. Set durable to another name.",
      );
    }
    const sequence = floorOf(info);
    const bookmark = await this.#bookmark();
    if (bookmark?.sequence !== sequence || Date.now() - bookmark.storedAt > REFRESH_MS) {
      // A full journal must not keep a gateway from finishing what it can.
      await this.#mark(sequence, bookmark?.entry ?? 0).catch(() => {});
    }
    const ackWait = nanos(this.#topology.ackWaitSeconds * 1000);
    // Only at start-up, or replicas with different settings would keep overwriting each other's.
    if (this.createdAt > 0 || config.ack_wait === ackWait) return info;
    return this.#jsm.consumers.update(info.stream_name, this.name, { ack_wait: ackWait });
  }

  /** The Python gateway may have been brought back since this consumer was made. */
  async #refuseIfOvertaken(info: ConsumerInfo): Promise<void> {
    const { stream_name: stream, delivered } = info;
    const python = await pythonProgressOf(this.#jsm, stream, this.subject);
    if (!python?.hasHandledAny) return;
    const handled = Math.max(floorOf(info), delivered.stream_seq);
    const due = await new StreamReader(this.#jsm, stream).next(this.subject, handled);
    if (!due || due.sequence > python.sequence) return;
    const unseen =
      due.storedAt <= python.since
        ? `Those from sequence ${due.sequence} until ${new Date(python.since).toISOString()} reached neither gateway, ` +
          "and have to be sent again. "
        : "";
    throw new Error(
      `The Python gateway has handled commands that still wait in the consumer ${this.name}, and they would run again. ` +
        `${unseen}To begin where it stopped, run: nats consumer rm ${stream} ${this.name}`,
    );
  }

  async #lastHandled(stream: StreamInfo): Promise<number> {
    const { last_seq, first_ts, messages } = stream.state;
    const python = await pythonProgressOf(this.#jsm, stream.config.name, this.subject);
    const bookmark = await this.#bookmark();
    if (bookmark) {
      // If all that the stream holds is newer than the bookmark, it may be a new stream with new sequences.
      const allNewer = messages > 0 && Date.parse(first_ts) > bookmark.storedAt;
      const ours = allNewer ? 0 : Math.min(bookmark.sequence, last_seq);
      return Math.max(ours, python?.hasHandledAny ? python.sequence : 0);
    }
    // What someone else's stream already holds was for someone else's consumer.
    const sequence = python?.sequence ?? (isOurs(stream) ? 0 : last_seq);
    if ((await this.#mark(sequence, 0)) === "conflict") throw new RetryableError("Another replica is starting too.");
    return sequence;
  }

  async #bookmark(): Promise<{ sequence: number; storedAt: number; entry: number } | undefined> {
    const last = await this.#journal.last(`bookmark.${this.name}`);
    if (!last) return undefined;
    const { sequence } = parseOrThrow(bookmarkSchema, parseJsonBytes(last.value.body), "consumer bookmark");
    return { sequence, storedAt: last.storedAt, entry: last.sequence };
  }

  #mark(sequence: number, expected: number): Promise<number | "conflict"> {
    return this.#journal.append(`bookmark.${this.name}`, toBytes(JSON.stringify({ v: 1, sequence })), expected);
  }
}

function floorOf({ ack_floor, config, delivered, num_ack_pending }: ConsumerInfo): number {
  // The server's own floor stays at 0 until the first acknowledgement, wherever the consumer began.
  const idle = num_ack_pending === 0 ? delivered.stream_seq : 0;
  return Math.max(ack_floor.stream_seq, idle, (config.opt_start_seq ?? 1) - 1);
}
