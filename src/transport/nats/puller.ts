import { createInbox, type Msg, type NatsConnection, nanos, type Subscription } from "nats";
import { toBytes } from "../../protocol/text.js";
import { within } from "../../time/wait.js";
import type { ConnectionState } from "../connection-state.js";
import type { BatchWriter } from "./batch-writer.js";
import type { NatsLink } from "./link.js";
import { afterMicrotasks } from "./platform.js";

/** How long the server keeps a pull open. An answer is overdue a little after that. */
const PULL_MS = 4000;
const OVERDUE_MS = PULL_MS + 1000;
const RETRY_MS = 250;
/** Small enough that one replica does not take a whole burst from the others. */
const MAX_BATCH = 64;
const PULL_EXPIRED = 408;

interface PullTarget {
  room(): number;
  receive(msg: Msg): void;
  /** The consumer did not answer as it should. It may have been deleted. */
  onFailure(): void;
}

/**
 * Keeps one pull open on a consumer, for no more commands than there is room for. The client's own `consume()`
 * prefetches into a buffer where acknowledgement timers run out unseen, and waits for ever on a deleted consumer.
 */
export class Puller {
  readonly #nc: NatsConnection;
  readonly #writer: BatchWriter;
  readonly #state: ConnectionState;
  readonly #subject: string;
  readonly #target: PullTarget;
  readonly #inbox: string;
  readonly #subscription: Subscription;
  readonly #unwatch: () => void;
  readonly #touchConsumer: () => Promise<unknown>;
  readonly #log: NatsLink["log"];
  /** These shrink to the server's limits, which it names when it refuses a pull. */
  #maxBatch = MAX_BATCH;
  #pullMs = PULL_MS;
  #refusedAt = -Infinity;
  #pulls = 0;
  #awaited = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #isDue = false;
  #closed = false;

  constructor(
    { nc, jsm, bus, apiPrefix, log }: NatsLink,
    stream: string,
    consumer: string,
    target: PullTarget,
    inboxPrefix?: string,
  ) {
    const { writer, state } = bus;
    this.#inbox = createInbox(inboxPrefix);
    this.#nc = nc;
    this.#writer = writer;
    this.#state = state;
    this.#subject = `${apiPrefix}.CONSUMER.MSG.NEXT.${stream}.${consumer}`;
    this.#log = log;
    this.#target = target;
    this.#touchConsumer = () => jsm.consumers.info(stream, consumer);
    this.#subscription = nc.subscribe(`${this.#inbox}.*`, { callback: (error, msg) => error ?? this.#onMessage(msg) });
    this.#unwatch = state.watch(() => this.#pullAgain());
  }

  /** Whether the server keeps turning our pulls away. */
  get isRefused(): boolean {
    return performance.now() - this.#refusedAt < 4 * RETRY_MS;
  }

  /** Deferred, so that runs which end together free their slots for one pull. */
  pull(): void {
    if (this.#isDue || this.#awaited > 0) return;
    this.#isDue = true;
    afterMicrotasks(() => this.#ask());
  }

  #ask(): void {
    this.#isDue = false;
    if (this.#closed || this.#awaited > 0 || !this.#state.isOnline || this.#nc.isClosed()) return;
    const batch = Math.min(this.#target.room(), this.#maxBatch);
    if (batch <= 0) return;
    this.#awaited = batch;
    const request = JSON.stringify({ batch, expires: nanos(this.#pullMs) });
    this.#writer.publish(this.#subject, toBytes(request), undefined, `${this.#inbox}.${++this.#pulls}`);
    this.#recoverIn(OVERDUE_MS);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    this.#unwatch();
    if (this.#state.isOnline) await within(this.#subscription.drain(), 1000).catch(() => {});
    this.#subscription.unsubscribe();
    // Asking for the consumer's info makes the server drop our open pull. 2.9 would deliver a nak'ed message to it.
    if (this.#state.isOnline) await within(this.#touchConsumer(), 500).catch(() => {});
  }

  #onMessage(msg: Msg): void {
    if (msg.reply?.startsWith("$JS.ACK.")) {
      this.#target.receive(msg);
      if (--this.#awaited <= 0) this.#pullAgain();
    } else if (msg.subject === `${this.#inbox}.${this.#pulls}`) {
      if (msg.headers?.code === PULL_EXPIRED) this.#pullAgain();
      else this.#onRefusal(msg.headers?.description ?? "");
    }
  }

  #onRefusal(cause: string): void {
    const limit = /^Exceeded MaxRequest(Batch|Expires) of ([\d.]+)(ms)?/.exec(cause);
    const before = this.#maxBatch + this.#pullMs;
    if (limit?.[1] === "Batch") this.#maxBatch = Number(limit[2]);
    else if (limit) this.#pullMs = Math.floor(Number(limit[2]) * (limit[3] ? 1 : 1000));
    if (this.#maxBatch + this.#pullMs < before) {
      this.#pullAgain();
      return;
    }
    if (cause.startsWith("Exceeded")) {
      if (!this.isRefused) this.#log?.warn({ cause, subject: this.#subject }, "The server refuses to deliver messages");
      this.#refusedAt = performance.now();
    }
    this.#recoverIn(RETRY_MS);
  }

  #pullAgain(): void {
    clearTimeout(this.#timer);
    this.#awaited = 0;
    this.pull();
  }

  #recoverIn(ms: number): void {
    clearTimeout(this.#timer);
    if (this.#closed) return;
    this.#timer = setTimeout(() => {
      this.#target.onFailure();
      this.#pullAgain();
    }, ms);
  }
}
