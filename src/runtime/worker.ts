import { LightAbortController, type Signal } from "../time/signal.js";
import { within } from "../time/wait.js";
import type { CommandStream, Consumer, Delivery, Receiver } from "../transport/ports.js";

/** How long aborted runs get to finish an append that is under way and hand their command back. */
const HAND_BACK_MS = 1000;

/** Never rejects. */
type Handle = (delivery: Delivery, signal: Signal) => Promise<void>;

/** Runs up to `concurrency` deliveries, and extends their ack deadline while they run. */
export class Worker implements Receiver {
  readonly #handle: Handle;
  readonly #concurrency: number;
  readonly #held = new Map<string, Delivery>();
  readonly #running = new Map<LightAbortController, Promise<void>>();
  /** Each command subject has its own consumer, so for a moment more can arrive than there is room for. */
  readonly #waiting: Delivery[] = [];
  readonly #heartbeat: ReturnType<typeof setInterval>;
  readonly #consumer: Consumer;
  #stopping = false;

  constructor(stream: CommandStream, handle: Handle, settings: { concurrency: number; ackWaitSeconds: number }) {
    this.#handle = handle;
    this.#concurrency = settings.concurrency;
    this.#heartbeat = setInterval(() => this.#beat(), (settings.ackWaitSeconds * 1000) / 3);
    this.#consumer = stream.consume(this);
    this.#consumer.pull();
  }

  room(): number {
    return this.#stopping ? 0 : this.#concurrency - this.#held.size;
  }

  isConsuming(): boolean {
    return this.#consumer.isWorking();
  }

  inFlight(): number {
    return this.#running.size;
  }

  receive(delivery: Delivery): void {
    // After an outage the server may redeliver what we still hold. Our earlier delivery can acknowledge it.
    if (this.#held.has(delivery.id)) return;
    this.#held.set(delivery.id, delivery);
    this.#waiting.push(delivery);
    this.#startWaiting();
  }

  /** Takes no more commands, lets runs finish for a while, and hands the rest back. */
  async stop(graceMs: number): Promise<void> {
    this.#stopping = true;
    const finished = Promise.all(this.#running.values());
    const grace = within(finished, graceMs);
    await this.#consumer.close();
    for (const delivery of this.#waiting.splice(0)) this.#handBack(delivery);
    await grace;
    for (const run of this.#running.keys()) run.abort(new Error("The gateway is stopping."));
    await within(finished, HAND_BACK_MS);
    clearInterval(this.#heartbeat);
    for (const delivery of this.#held.values()) this.#handBack(delivery);
  }

  #startWaiting(): void {
    while (!this.#stopping && this.#running.size < this.#concurrency) {
      const delivery = this.#waiting.shift();
      if (!delivery) return;
      const run = new LightAbortController();
      const done = this.#handle(delivery, run).then(() => {
        this.#running.delete(run);
        this.#held.delete(delivery.id);
        this.#startWaiting();
        this.#consumer.pull();
      });
      this.#running.set(run, done);
    }
  }

  #handBack(delivery: Delivery): void {
    this.#held.delete(delivery.id);
    delivery.nak(0);
  }

  #beat(): void {
    for (const delivery of this.#held.values()) delivery.working();
  }
}
