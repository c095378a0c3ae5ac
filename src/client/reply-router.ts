import { ControlError } from "../protocol/control.js";
import { GATEWAY_SENDER, type Message } from "../protocol/message.js";
import { LightAbortController, type Signal } from "../time/signal.js";
import { abortable, backOff, sleep } from "../time/wait.js";
import type { Bus } from "../transport/ports.js";
import { decodeBody } from "./decode-body.js";

/** Something that was sent, and is to be answered on a subject of its own. */
export interface PendingCall {
  message: Message;
  /** Publishes the message. If it rejects, so does the call. */
  post(): Promise<void>;
  /** Whether to publish it again after a reconnect, since its answer may have been missed. */
  repeatable: boolean;
  onProgress?(message: Message): void;
}

interface Waiting extends PendingCall {
  isResending?: boolean;
  resolve(answer: Message): void;
  reject(error: unknown): void;
}

const PROGRESS = ".progress";
const MAX_RESEND_PAUSE_MS = 2000;

/** A client's reply subjects, and the calls that wait on them. */
export class ReplyRouter {
  readonly #prefix: string;
  readonly #waiting = new Map<string, Waiting>();
  #issued = 0;
  readonly #closing = new LightAbortController();

  constructor(bus: Bus, prefix: string, defaultSubject: string) {
    this.#prefix = prefix;
    bus.subscribe(`${prefix}.>`, (message) => this.#onOwnSubject(message));
    bus.subscribe(defaultSubject, (message) => this.#onDefaultSubject(message));
    bus.onForbidden((subject) => {
      const forbidden = new ControlError("forbidden", `The server does not let this user publish on ${subject}.`);
      for (const call of this.#waiting.values()) if (call.message.subject === subject) call.reject(forbidden);
    });
    bus.watch((online) => {
      for (const [subject, call] of online ? this.#waiting : []) if (call.repeatable) void this.#resend(subject, call);
    });
  }

  /** Resolves with the gateway's answer. */
  async run(
    prepare: (replySubject: string, progressSubject: string) => PendingCall,
    signal?: Signal,
  ): Promise<Message> {
    if (this.#closing.aborted) throw new Error("The client is closed.");
    signal?.throwIfAborted();
    const subject = `${this.#prefix}.${++this.#issued}`;
    const call = prepare(subject, subject + PROGRESS);
    const answer = new Promise<Message>((resolve, reject) => {
      this.#waiting.set(subject, { ...call, resolve, reject });
      call.post().catch(reject);
    });
    return abortable(answer, signal).finally(() => this.#waiting.delete(subject));
  }

  close(): void {
    this.#closing.abort(undefined);
    for (const { reject } of this.#waiting.values()) reject(new Error("The client was closed before the reply came."));
  }

  /** Tries until it works or the call is over, since nothing else would bring the missed answer. */
  async #resend(subject: string, call: Waiting): Promise<void> {
    if (call.isResending) return;
    call.isResending = true;
    for (let attempt = 1; this.#waiting.has(subject); attempt++) {
      if (
        await call.post().then(
          () => true,
          () => false,
        )
      )
        break;
      await sleep(backOff(attempt, MAX_RESEND_PAUSE_MS), this.#closing).catch(() => {});
      if (this.#closing.aborted) break;
    }
    call.isResending = false;
  }

  #onOwnSubject(message: Message): void {
    const call = this.#waiting.get(message.subject);
    if (message.fault === "no_responders") call?.reject(new ControlError("unavailable", "No gateway is running."));
    // A stream that captures what we sent answers here too.
    else if (message.headers["x-sender"] !== GATEWAY_SENDER) return;
    else if (call) call.resolve(message);
    else this.#waiting.get(message.subject.slice(0, -PROGRESS.length))?.onProgress?.(message);
  }

  /** A gateway that may not reply where we asked says so on the default reply subject. */
  #onDefaultSubject(message: Message): void {
    if (message.headers["x-status"] !== "failed") return;
    for (const call of this.#waiting.values()) {
      if (call.message.headers["x-correlation-id"] !== message.headers["x-correlation-id"]) continue;
      if (decodeBody(message)?.error === "invalid_reply_subject") call.resolve(message);
    }
  }
}
