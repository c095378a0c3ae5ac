import { createInbox, type Msg, MsgHdrsImpl, type NatsConnection } from "nats";
import { isObject, parseJson } from "../../protocol/json.js";
import type { Headers } from "../../protocol/message.js";
import { toBytes, toText } from "../../protocol/text.js";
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

/** Hands the client headers that are written already. Its own check each name against all the others. */
class WrittenHeaders extends MsgHdrsImpl {
  text = "";

  override encode(): Uint8Array {
    return toBytes(this.text);
  }
}

function written(headers: Headers): string {
  let text = "NATS/1.0\r\n";
  for (const name in headers) {
    const value = headers[name] ?? "";
    if (value.includes("\n") || value.includes("\r")) throw new TypeError(`The header ${name} holds a line break.`);
    text += `${name}: ${value}\r\n`;
  }
  return `${text}\r\n`;
}

interface Outgoing {
  subject: string;
  body: Uint8Array;
  headers: string | undefined;
  reply: string | undefined;
}

interface Storing {
  subject: string;
  deadline: number;
  resolve(sequence: number): void;
  reject(error: Error): void;
}

/**
 * Publishes in order, and in one write for all that the runs have to say before the event loop turns. The client would
 * write after every few promises, and give each stored message a timer and an error object of its own.
 */
export class Wire {
  readonly #nc: NatsConnection;
  readonly #inbox: string;
  /** By the last token of the reply subject, oldest first. */
  readonly #storing = new Map<string, Storing>();
  readonly #headers = new WrittenHeaders();
  #outgoing: Outgoing[] = [];
  #flushing: Promise<void> | undefined;
  #sweeper: ReturnType<typeof setInterval> | undefined;
  #stored = 0;

  constructor(nc: NatsConnection, inboxPrefix: string | undefined) {
    this.#nc = nc;
    this.#inbox = `${createInbox(inboxPrefix)}.`;
    void nc.closed().then(() => this.giveUp("the connection is closed", () => true));
  }

  /** It is dropped if the connection closes first. */
  publish(subject: string, body: Uint8Array, headers?: Headers, reply?: string): void {
    const outgoing = { subject, body, headers: headers && written(headers), reply };
    if (this.#outgoing.push(outgoing) === 1) afterMicrotasks(() => this.#write());
  }

  /** Resolves with the message's sequence. @throws NotStored, or Error if no answer comes. */
  store(subject: string, body: Uint8Array, headers?: Headers): Promise<number> {
    return new Promise((resolve, reject) => {
      if (this.#nc.isClosed()) throw new Error("the connection is closed");
      if (this.#stored === 0)
        this.#nc.subscribe(`${this.#inbox}*`, { callback: (error, msg) => error ?? this.#hear(msg) });
      const token = (++this.#stored).toString(36);
      this.publish(subject, body, headers, this.#inbox + token);
      this.#storing.set(token, { subject, deadline: Date.now() + ANSWER_MS, resolve, reject });
      this.#sweeper ??= setInterval(() => this.giveUp("timeout", ({ deadline }) => deadline <= Date.now()), SWEEP_MS);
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

  giveUp(cause: string, concerns: (storing: Storing) => boolean): void {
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

  #hear({ subject, data }: Msg): void {
    const storing = this.#storing.get(subject.slice(this.#inbox.length));
    const answer = data.length === 0 ? undefined : parseJson(toText(data) ?? "");
    // A plain subscriber may answer too.
    if (!storing || (data.length > 0 && !(isObject(answer) && ("seq" in answer || isObject(answer.error))))) return;
    this.#take(subject);
    if (!isObject(answer)) storing.reject(new Error("no stream answered"));
    else if (isObject(answer.error)) storing.reject(new NotStored(answer.error.err_code, answer.error.description));
    else storing.resolve(Number(answer.seq));
  }

  #take(reply: string | undefined): Storing | undefined {
    const token = reply?.startsWith(this.#inbox) ? reply.slice(this.#inbox.length) : "";
    const storing = this.#storing.get(token);
    this.#storing.delete(token);
    return storing;
  }
}
