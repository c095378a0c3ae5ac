import { createInbox, Events, type NatsConnection } from "nats";
import type { Logger } from "pino";
import { TerminalError } from "../../protocol/failure.js";
import type { Message } from "../../protocol/message.js";
import type { Signal } from "../../time/signal.js";
import { ConnectionState } from "../connection-state.js";
import type { Bus, ConnectionEnding } from "../ports.js";
import { BatchWriter } from "./batch-writer.js";
import { fromNats } from "./convert-message.js";
import { ApiCode, apiCode, rethrowAsRetryable, unavailable } from "./errors.js";

export class NatsBus implements Bus {
  readonly inbox: string;
  readonly writer: BatchWriter;
  readonly state = new ConnectionState();
  readonly ending: Promise<ConnectionEnding>;
  #end: ((ending: ConnectionEnding) => void) | undefined;
  readonly #nc: NatsConnection;
  readonly #log: Logger | undefined;
  #maxPayload: number;
  readonly #forbidden: ((subject: string) => void)[] = [];

  constructor(nc: NatsConnection, { log, inboxPrefix }: { log?: Logger; inboxPrefix?: string }) {
    this.inbox = createInbox(inboxPrefix);
    this.#nc = nc;
    this.writer = new BatchWriter(nc, inboxPrefix);
    this.#log = log;
    // The client forgets it while it is disconnected.
    this.#maxPayload = nc.info?.max_payload ?? 0;
    this.ending = new Promise((resolve) => {
      this.#end = resolve;
    });
    // Closing it ourselves gives no error.
    void nc.closed().then((error) => error && this.#end?.({ isClosed: true, peers: [] }));
    void this.#followStatus();
  }

  get maxPayload(): number {
    this.#maxPayload = this.#nc.info?.max_payload ?? this.#maxPayload;
    return this.#maxPayload;
  }

  subscribe(pattern: string, listener: (message: Message) => void, group?: string): () => Promise<void> {
    const subscription = this.#nc.subscribe(pattern, {
      queue: group,
      callback: (error, msg) => {
        if (!error) listener(fromNats(msg, msg.reply || undefined));
      },
    });
    return async () => subscription.drain().catch(() => {});
  }

  publish({ subject, body, headers, inbox }: Message): void {
    // The client would accept the message and drop it on reconnecting.
    this.state.require();
    try {
      if (this.#nc.isClosed()) throw new Error("the connection is closed");
      this.writer.publish(subject, body, headers, inbox);
    } catch (error) {
      throw unavailable(`publish on ${subject}`, error);
    }
  }

  async flush(): Promise<void> {
    this.state.require();
    await this.writer.flush().catch(rethrowAsRetryable("reach NATS"));
  }

  async store({ subject, body, headers }: Message): Promise<void> {
    this.state.require();
    await this.writer.store(subject, body, headers).catch((error) => {
      if (apiCode(error) !== ApiCode.messageTooLarge) throw unavailable(`store a message on ${subject}`, error);
      throw new TerminalError("payload_too_large", `The message is larger than the stream for ${subject} allows.`);
    });
  }

  online(signal?: Signal): Promise<void> {
    return this.state.online(signal);
  }

  watch(listener: (online: boolean) => void): () => void {
    return this.state.watch(listener);
  }

  onForbidden(listener: (subject: string) => void): void {
    this.#forbidden.push(listener);
  }

  async #followStatus(): Promise<void> {
    for await (const { type, data, permissionContext } of this.#nc.status()) {
      if (type === Events.Disconnect) {
        this.#log?.warn({ server: data }, "Lost the connection to NATS; reconnecting");
        this.state.set(false);
        this.writer.rejectPending("the connection was lost", () => true);
      } else if (type === Events.Reconnect) {
        this.#log?.info({ server: data }, "Reconnected to NATS");
        this.state.set(true);
      } else if (type === Events.LDM) {
        this.#log?.info({ server: data }, "The server is about to shut down");
        this.#end?.({ isClosed: false, peers: this.#nc.info?.connect_urls ?? [] });
      } else if (type === Events.Error) {
        this.#log?.error({ code: data, ...permissionContext }, "NATS reported an error");
        if (permissionContext?.operation !== "publish") continue;
        this.writer.rejectPending("Permissions Violation", ({ subject }) => subject === permissionContext.subject);
        for (const listener of this.#forbidden) listener(permissionContext.subject);
      }
    }
  }
}
