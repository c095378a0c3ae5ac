import { createInbox, type Msg, MsgHdrsImpl, type NatsConnection } from "nats";
import { isObject, parseJsonBytes } from "../../protocol/json.js";
import { type Headers, headerBlock } from "../../protocol/message.js";
import { toBytes } from "../../protocol/text.js";
import { afterMicrotasks } from "./platform.js";

const ANSWER_MS = 5000;
const SWEEP_MS = 500;

/** A stream's own refusal of a message. */
export class NotStored extends Error {
  override readonly name = "NotStored";
  readonly code: unknown;

  constructor(code: unknown, description: unknown) {
    super(String(description));
    this.code = code;
  }
}

/** Gives the `nats` client headers that are already encoded. Its own class compares each name with all the others. */
class WrittenHeaders extends MsgHdrsImpl {
  text = "";

  override encode(): Uint8Array {
    return toBytes(this.text);
  }
}

interface Outgoing {
  subject: string;
  body: Uint8Array;
  headers: string | undefined;
  reply: string | undefined;
}

interface PendingStore {
  subject: string;
  deadline: number;
  resolve(sequence: number): void;
  reject(error: Error): void;
}

/**
 * Publishes in order, with one socket write per turn of the event loop. The `nats` client would write after every few
 * promises, and create a timer and an error object for each JetStream publish.
 */
export class BatchWriter {
  /** Called when a stream confirms a message that was no longer waiting: it is late, or a second stream stored it too. */
  onSecondAck: ((stream: unknown) => void) | undefined;
  readonly #nc: NatsConnection;
  readonly #inbox: string;
  /** By the last token of the reply subject, oldest first. */
  readonly #storing = new Map<string, PendingStore>();
  readonly #headers = new WrittenHeaders();
  #outgoing: Outgoing[] = [];
  #flushing: Promise<void> | undefined;
  #sweeper: ReturnType<typeof setInterval> | undefined;
  #stored = 0;

  constructor(nc: NatsConnection, inboxPrefix: string | undefined) {
    this.#nc = nc;
    this.#inbox = `${createInbox(inboxPrefix)}.`;
    void nc.closed().then(() => this.rejectPending("the connection is closed", () => true));
  }

  /** It is dropped if the connection closes first. */
  publish(subject: string, body: Uint8Array, headers?: Headers, reply?: string): void {
    const outgoing = { subject, body, headers: headers && headerBlock(headers), reply };
    if (this.#outgoing.push(outgoing) === 1) afterMicrotasks(() => this.#write());
  }

  /** Resolves with the message's sequence. @throws NotStored, or Error if no answer comes. */
  store(subject: string, body: Uint8Array, headers?: Headers): Promise<number> {
    return new Promise((resolve, reject) => {
      if (this.#nc.isClosed()) throw new Error("the connection is closed");
      if (this.#stored === 0)
        this.#nc.subscribe(`${this.#inbox}*`, { callback: (error, msg) => error ?? this.#onMessage(msg) });
      const token = (++this.#stored).toString(36);
      this.publish(subject, body, headers, this.#inbox + token);
      this.#storing.set(token, { subject, deadline: performance.now() + ANSWER_MS, resolve, reject });
      this.#sweeper ??= setInterval(
        () => this.rejectPending("timeout", ({ deadline }) => deadline <= performance.now()),
        SWEEP_MS,
      );
    });
  }

  /** Resolves once the server has all that was published before. Those who ask together share one round trip. */
  flush(): Promise<void> {
    this.#flushing ??= new Promise<void>(afterMicrotasks).then(async () => {
      this.#flushing = undefined;
      this.#write();
      await this.#nc.flush();
      // The client reports a refused publish through an iterator, which lags behind the answer to the flush.
      await new Promise<void>(afterMicrotasks);
    });
    return this.#flushing;
  }

  rejectPending(cause: string, concerns: (storing: PendingStore) => boolean): void {
    for (const [token, storing] of this.#storing) {
      if (concerns(storing) && this.#storing.delete(token)) storing.reject(new Error(cause));
    }
    if (this.#storing.size > 0) return;
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }

  #write(): void {
    const batch = this.#outgoing;
    this.#outgoing = [];
    for (const { subject, body, headers, reply } of batch) {
      try {
        this.#headers.text = headers ?? "";
        this.#nc.publish(subject, body, { headers: headers ? this.#headers : undefined, reply });
      } catch (error) {
        this.#take(reply)?.reject(error instanceof Error ? error : new Error(String(error)));
      }
    }
  }

  #onMessage({ subject, data }: Msg): void {
    const storing = this.#storing.get(subject.slice(this.#inbox.length));
    const answer = data.length === 0 ? undefined : parseJsonBytes(data);
    if (!storing && isObject(answer)) this.onSecondAck?.(answer.stream);
    // A plain subscriber may answer too, and that is not the stream's acknowledgement.
    if (!storing || (data.length > 0 && !(isObject(answer) && ("seq" in answer || isObject(answer.error))))) return;
    this.#take(subject);
    if (!isObject(answer)) storing.reject(new Error("no stream answered"));
    else if (isObject(answer.error)) storing.reject(new NotStored(answer.error.err_code, answer.error.description));
    else storing.resolve(Number(answer.seq));
  }

  #take(reply: string | undefined): PendingStore | undefined {
    const token = reply?.startsWith(this.#inbox) ? reply.slice(this.#inbox.length) : "";
    const storing = this.#storing.get(token);
    this.#storing.delete(token);
    return storing;
  }
}
