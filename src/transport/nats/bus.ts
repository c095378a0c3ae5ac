import { createInbox, Events, type JetStreamClient, type NatsConnection } from "nats";
import type { Logger } from "pino";
import { Refusal } from "../../protocol/failure.js";
import type { Message } from "../../protocol/message.js";
import type { Bus } from "../ports.js";
import { Presence } from "../presence.js";
import { fromNats, toNatsHeaders } from "./convert.js";
import { ApiCode, apiCode, unavailable } from "./errors.js";

export class NatsBus implements Bus {
  readonly inbox: string;
  readonly presence = new Presence();
  readonly #nc: NatsConnection;
  readonly #js: JetStreamClient;
  readonly #log: Logger | undefined;
  #maxPayload: number;
  readonly #forbidden: ((subject: string) => void)[] = [];

  constructor(nc: NatsConnection, js: JetStreamClient, { log, inboxPrefix }: { log?: Logger; inboxPrefix?: string }) {
    this.inbox = createInbox(inboxPrefix);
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

  subscribe(pattern: string, listener: (message: Message) => void, group?: string): () => Promise<void> {
    const subscription = this.#nc.subscribe(pattern, {
      queue: group,
      callback: (error, msg) => {
        if (!error) listener({ ...fromNats(msg), inbox: msg.reply || undefined });
      },
    });
    return async () => subscription.drain().catch(() => {});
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
    // The client reports a refused publish through an iterator, which lags behind the answer to the flush.
    await new Promise((resolve) => setImmediate(resolve));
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

  onForbidden(listener: (subject: string) => void): void {
    this.#forbidden.push(listener);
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
        if (permissionContext?.operation !== "publish") continue;
        for (const listener of this.#forbidden) listener(permissionContext.subject);
      }
    }
  }
}
