import { createInbox, Events, type JetStreamClient, type NatsConnection } from "nats";
import type { Logger } from "pino";
import { Refusal } from "../../protocol/failure.js";
import type { Message } from "../../protocol/message.js";
import type { Bus } from "../ports.js";
import { Presence } from "../presence.js";
import { fromNats, toNatsHeaders } from "./convert.js";
import { ApiCode, apiCode, unavailable } from "./errors.js";

export class NatsBus implements Bus {
  readonly inbox = createInbox();
  readonly presence = new Presence();
  readonly #nc: NatsConnection;
  readonly #js: JetStreamClient;
  readonly #log: Logger | undefined;
  #maxPayload: number;

  constructor(nc: NatsConnection, js: JetStreamClient, log: Logger | undefined) {
    this.#nc = nc;
    this.#js = js;
    this.#log = log;
    // The client forgets it while it is disconnected.
    this.#maxPayload = nc.info?.max_payload ?? 0;
    void this.#followStatus();
  }

  get maxPayload(): number {
    this.#maxPayload = this.#nc.info?.max_payload ?? this.#maxPayload;
    return this.#maxPayload;
  }

  subscribe(pattern: string, listener: (message: Message) => void): () => void {
    const subscription = this.#nc.subscribe(pattern, {
      callback: (error, msg) => {
        if (!error) listener({ ...fromNats(msg), inbox: msg.reply || undefined });
      },
    });
    return () => subscription.unsubscribe();
  }

  publish({ subject, body, headers, inbox }: Message): void {
    // The client would accept the message and drop it on reconnecting.
    this.presence.require();
    try {
      this.#nc.publish(subject, body, { headers: toNatsHeaders(headers), reply: inbox });
    } catch (error) {
      throw unavailable(`publish on ${subject}`, error);
    }
  }

  async flush(): Promise<void> {
    this.presence.require();
    await this.#nc.flush().catch((error) => {
      throw unavailable("reach NATS", error);
    });
  }

  async store({ subject, body, headers }: Message): Promise<void> {
    this.presence.require();
    await this.#js.publish(subject, body, { headers: toNatsHeaders(headers) }).catch((error) => {
      if (apiCode(error) !== ApiCode.messageTooLarge) throw unavailable(`store a message on ${subject}`, error);
      throw new Refusal("payload_too_large", `The message is larger than the stream for ${subject} allows.`);
    });
  }

  online(signal?: AbortSignal): Promise<void> {
    return this.presence.online(signal);
  }

  watch(listener: (online: boolean) => void): () => void {
    return this.presence.watch(listener);
  }

  async #followStatus(): Promise<void> {
    for await (const { type, data, permissionContext } of this.#nc.status()) {
      if (type === Events.Disconnect) {
        this.#log?.warn({ server: data }, "Lost the connection to NATS; reconnecting");
        this.presence.set(false);
      } else if (type === Events.Reconnect) {
        this.#log?.info({ server: data }, "Reconnected to NATS");
        this.presence.set(true);
      } else if (type === Events.Error) {
        this.#log?.error({ code: data, ...permissionContext }, "NATS reported an error");
      }
    }
  }
}
