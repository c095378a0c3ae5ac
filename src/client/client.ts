import { z } from "zod";
import { Addresses, addressFields } from "../protocol/addresses.js";
import { correlationIdFault } from "../protocol/command.js";
import { encodeMessage, type Message, wireSize } from "../protocol/message.js";
import type { Reply } from "../protocol/reply.js";
import { tokenSchema } from "../protocol/subjects.js";
import { messageOf } from "../protocol/text.js";
import { parseOrThrow } from "../protocol/validation.js";
import { abortable } from "../time/wait.js";
import { chooseTransport, transportFields } from "../transport/options.js";
import type { Connection } from "../transport/ports.js";
import { decodeReply } from "./decode-reply.js";

const optionsSchema = z.strictObject({
  ...transportFields,
  ...addressFields,
  /** Who is asking. The server's permissions decide whether the connection may speak for them. */
  actor: tokenSchema.optional(),
});

export type ClientOptions = z.input<typeof optionsSchema>;

export interface SendOptions {
  /** Names the run. Sending the same command under the same id again gets the recorded reply and runs nothing. */
  correlationId?: string;
  /** Ends the wait. The command itself goes on. */
  signal?: AbortSignal;
}

const GZIP_ABOVE_CHARS = 1024;

interface Pending {
  command: Message;
  settle(outcome: Reply | Error): void;
}

/** Sends commands to a gateway and waits for their replies. */
export class GatewayClient {
  readonly #connection: Connection;
  readonly #commandSubject: string;
  readonly #replyPrefix: string;
  readonly #pending = new Map<string, Pending>();
  #sent = 0;
  #closed = false;

  /** @throws if the options are wrong or no server answers. */
  static async connect(options: ClientOptions = {}): Promise<GatewayClient> {
    const settings = parseOrThrow(optionsSchema, options, "client options");
    const addresses = new Addresses(settings);
    return new GatewayClient(await chooseTransport(settings).connect(), addresses, settings.actor);
  }

  private constructor(connection: Connection, addresses: Addresses, actor: string | undefined) {
    const { bus } = connection;
    this.#connection = connection;
    this.#commandSubject = addresses.commands(actor);
    this.#replyPrefix = actor === undefined ? bus.inbox : `${addresses.replies(actor)}.${crypto.randomUUID()}`;
    bus.subscribe(`${this.#replyPrefix}.*`, (message) =>
      this.#pending.get(message.subject)?.settle(decodeReply(message)),
    );
    bus.subscribe(addresses.replies(actor), (message) => this.#onDefaultSubject(message));
    bus.watch((online) => {
      // A reply may have gone by while we were away. Asking again under the same id brings it back.
      if (online) for (const { command } of this.#pending.values()) bus.store(command).catch(() => {});
    });
  }

  /**
   * Resolves with the reply's body, whether that tells of success or of an error. It waits for as long as that takes,
   * also while no gateway is running. A number that JavaScript would round comes as a string of its digits.
   * @throws if the stream did not confirm the command, the signal aborts or the client is closed.
   */
  async send(cmd: string, args?: object, { correlationId, signal }: SendOptions = {}): Promise<Reply> {
    if (this.#closed) throw new Error("The client is closed.");
    signal?.throwIfAborted();
    const replySubject = `${this.#replyPrefix}.${++this.#sent}`;
    const command = this.#encode(cmd, args, correlationId ?? crypto.randomUUID(), replySubject);
    const reply = new Promise<Reply>((resolve, reject) => {
      const settle = (outcome: Reply | Error): void => (outcome instanceof Error ? reject(outcome) : resolve(outcome));
      this.#pending.set(replySubject, { command, settle });
      this.#store(command).catch(reject);
    });
    return abortable(reply, signal).finally(() => this.#pending.delete(replySubject));
  }

  /** Closes the connection. Calls that still wait are rejected; their commands go on. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const { settle } of this.#pending.values()) settle(new Error("The client was closed before the reply came."));
    await this.#connection.close();
  }

  #encode(cmd: string, args: object | undefined, correlationId: string, replySubject: string): Message {
    const fault = correlationIdFault(correlationId);
    if (fault) throw new TypeError(`correlationId ${fault}`);
    const json = JSON.stringify({ cmd, args }, refuseLoss);
    // In the header, the gateway can read it even if it refuses the body unread.
    const headers = { "x-final-to": replySubject };
    const draft = { type: "command", subject: this.#commandSubject, correlationId, headers, json } as const;
    const command = encodeMessage(draft, "gateway-client", json.length > GZIP_ABOVE_CHARS);
    const { maxPayload } = this.#connection.bus;
    if (wireSize(command) > maxPayload) throw new RangeError(`The command is over max_payload (${maxPayload} bytes).`);
    return command;
  }

  async #store(command: Message): Promise<void> {
    try {
      await this.#connection.bus.store(command);
    } catch (error) {
      throw new Error(
        `${messageOf(error).replace(/\.?$/, ".")} If no gateway has ever run on this server, start one. Otherwise ` +
          `send again with the correlationId "${command.headers["x-correlation-id"]}", so that it cannot run twice.`,
        { cause: error },
      );
    }
  }

  /** A gateway that may not reply where we asked says so on the default reply subject. */
  #onDefaultSubject(message: Message): void {
    if (message.headers["x-status"] !== "failed") return;
    for (const { command, settle } of this.#pending.values()) {
      if (command.headers["x-correlation-id"] !== message.headers["x-correlation-id"]) continue;
      const reply = decodeReply(message);
      if ("error" in reply && reply.error === "invalid_reply_subject") settle(reply);
    }
  }
}

/** `JSON.stringify` would write these as `null` or `{}`, and a limit price would turn into none. */
function refuseLoss(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const given = this[key];
  const isNumeric = typeof given === "number" || given instanceof Date;
  if (isNumeric ? !Number.isFinite(Number(given)) : value instanceof Map || value instanceof Set) {
    throw new TypeError(`args: ${key} is ${given}, which JSON cannot hold`);
  }
  return value;
}
