import { trace } from "@opentelemetry/api";
import { z } from "zod";
import { actorSchema } from "../protocol/actor.js";
import { Addresses, addressFields } from "../protocol/addresses.js";
import {
  type Approval,
  type ApprovalsPage,
  type CommandDetails,
  type CommandInfo,
  type CommandsPage,
  ControlError,
  type ControlVerb,
} from "../protocol/control.js";
import { type Headers, type Message, wireSize } from "../protocol/message.js";
import type { Progress } from "../protocol/progress.js";
import type { ClientReply } from "../protocol/reply.js";
import { messageOf } from "../protocol/text.js";
import type { Timeline } from "../protocol/timeline.js";
import { parseOrThrow } from "../protocol/validation.js";
import { headersOf } from "../telemetry/trace-context.js";
import { backOff, sleep } from "../time/wait.js";
import { linkToNats } from "../transport/nats/link.js";
import { transportFields } from "../transport/options.js";
import type { Link } from "../transport/ports.js";
import { ControlClient } from "./control-client.js";
import { readBody, readReply, textOf } from "./decode-body.js";
import { encodeCommand } from "./encode-command.js";
import type { PendingCall } from "./reply-router.js";

const optionsSchema = z.strictObject({
  ...transportFields,
  ...addressFields,
  /** Who is asking. The server's permissions decide whether the connection may speak for them. */
  actor: actorSchema.optional(),
  /** Sent as `authorization: Bearer …`, for a gateway with an `authenticate` callback. */
  authToken: z
    .string()
    .regex(/^[!-~]+$/, "must be printable ASCII")
    .optional(),
});

export type ClientOptions = z.input<typeof optionsSchema>;

export interface SendOptions {
  /** Names the run. Sending the same command under the same id again gets the recorded reply and runs nothing. */
  correlationId?: string;
  /** Commands of one actor with the same id are a conversation. Up to 128 bytes. */
  conversationId?: string;
  /** Which confirmation a `yes` or `no` answers. */
  confirmationId?: string;
  /** The IANA time zone in which "tomorrow" and "5 pm" are meant. */
  timeZone?: string;
  /** `args` are the payload as they are, and no model plans the first step. */
  asPayload?: boolean;
  /** Errors that it throws are ignored. */
  onProgress?: (progress: Progress) => void;
  /** Ends the wait. The command itself goes on, unless it is cancelled. */
  signal?: AbortSignal;
}

const MAX_POLL_MS = 1000;

/** Sends commands to a gateway and waits for their replies. What a gateway refuses to do is a `ControlError`. */
export class GatewayClient {
  readonly #connection: Link;
  readonly #addresses: Addresses;
  readonly #actor: string | undefined;
  readonly #headers: Headers;
  readonly #control: ControlClient;
  /** Commands that the stream has not confirmed yet, and that a cancellation must not overtake. */
  readonly #storing = new Set<Promise<void>>();

  /** @throws if the options are wrong or no server answers. */
  static async connect(options: ClientOptions = {}): Promise<GatewayClient> {
    const settings = parseOrThrow(optionsSchema, options, "client options");
    const addresses = new Addresses(settings);
    const link = await (settings.transport?.connect() ?? linkToNats(settings.nats, settings));
    return new GatewayClient(link, addresses, settings);
  }

  private constructor(connection: Link, addresses: Addresses, { actor, authToken }: ClientOptions) {
    this.#connection = connection;
    this.#addresses = addresses;
    this.#actor = actor;
    this.#headers = authToken ? { authorization: `Bearer ${authToken}` } : {};
    this.#control = new ControlClient(connection.bus, addresses, actor, this.#headers);
  }

  /**
   * Resolves with the reply's body, whether that tells of success or of an error. It waits for as long as that takes,
   * also while no gateway is running. A number that JavaScript would round comes as a string of its digits.
   * @throws if the stream did not confirm the command, the signal aborts or the client is closed.
   */
  async send(cmd: string, args?: object, options: SendOptions = {}): Promise<ClientReply> {
    return (await this.sendForStatus(cmd, args, options)).reply;
  }

  /** @internal */
  async sendForStatus(
    cmd: string,
    args: object | undefined,
    {
      correlationId = crypto.randomUUID(),
      conversationId,
      confirmationId,
      timeZone,
      asPayload,
      onProgress,
      signal,
    }: SendOptions,
  ): Promise<{ reply: ClientReply; status: string | undefined; text(): string }> {
    const { maxPayload } = this.#connection.bus;
    const command = {
      cmd,
      args,
      conversation_id: conversationId,
      confirmation_id: confirmationId,
      time_zone: timeZone,
      as_payload: asPayload,
    };
    const traceHeaders = headersOf(trace.getActiveSpan());
    const prepare = (replySubject: string, progressSubject: string): PendingCall => {
      // In a header, the gateway can read the reply subject even if it refuses the body unread.
      const headers = {
        ...this.#headers,
        ...traceHeaders,
        "x-final-to": replySubject,
        ...(onProgress && { "x-reply-on": progressSubject }),
      };
      const message = encodeCommand(this.#addresses.commands(this.#actor), correlationId, headers, command);
      if (wireSize(message) > maxPayload)
        throw new RangeError(`The command is over max_payload (${maxPayload} bytes).`);
      const report = async (progress: Message): Promise<void> => onProgress?.(readBody<Progress>(progress, "stage"));
      return {
        message,
        repeatable: true,
        post: () => this.#store(message),
        onProgress: (progress) => void report(progress).catch(() => {}),
      };
    };
    const answer = await this.#control.replies.run(prepare, signal);
    return {
      reply: readReply(answer),
      status: answer.headers["x-status"],
      text: () => textOf(answer),
    };
  }

  /** The reply of one of this actor's runs. If the run is not over, it waits until it is, also across restarts. */
  async result(correlationId: string, { signal }: { signal?: AbortSignal } = {}): Promise<ClientReply> {
    for (let asked = 1; ; asked++) {
      const answer = await this.#ask("result", { correlation_id: correlationId }, signal).catch((error) => {
        if (!(error instanceof ControlError && error.code === "unavailable")) throw error;
      });
      if (answer?.headers["x-message-type"] === "reply") return readReply(answer);
      await sleep(backOff(asked, MAX_POLL_MS), signal);
    }
  }

  /** What has been journaled of one of this actor's runs. A response over 8,000 characters is cut short. */
  async trace(correlationId: string): Promise<Timeline> {
    return readBody<Timeline>(await this.#ask("trace", { correlation_id: correlationId }), "events");
  }

  /** The commands that a person may type. The policy may still deny them. */
  commands(): Promise<CommandInfo[]> {
    return this.#listCommands({});
  }

  /** @internal */
  commandDetails(): Promise<CommandDetails[]> {
    return this.#listCommands({ details: true });
  }

  async #listCommands(body: object): Promise<CommandDetails[]> {
    const commands: CommandDetails[] = [];
    for (let after: number | undefined = 0; after !== undefined; ) {
      const page: CommandsPage = readBody(await this.#ask("commands", { ...body, after }), "commands");
      commands.push(...page.commands);
      after = page.next;
    }
    return commands;
  }

  /** Calls the listener when the connection is lost or restored. The client reconnects by itself. Returns a way to stop. */
  onConnection(listener: (online: boolean) => void): () => void {
    return this.#connection.bus.watch(listener);
  }

  /** Stops one of this actor's runs. Its reply is then `cancelled`, and says what had run or may have. */
  async cancel(correlationId: string): Promise<void> {
    await this.#ask("cancel", { correlation_id: correlationId });
  }

  /** The approvals that this actor may answer, oldest first. */
  async approvals(): Promise<Approval[]> {
    const approvals = new Map<string, Approval>();
    for (let after: number | undefined = 0; after !== undefined; ) {
      const page: ApprovalsPage = readBody(await this.#ask("approvals", { after }), "approvals");
      for (const approval of page.approvals) approvals.set(approval.approval_id, approval);
      after = page.next;
    }
    return [...approvals.values()];
  }

  async approve(approvalId: string): Promise<void> {
    await this.#ask("approve", { approval_id: approvalId });
  }

  /** The requester is told the reason, and the journal keeps it. It may have up to 1,000 characters. */
  async reject(approvalId: string, reason?: string): Promise<void> {
    // `ids.map(client.reject, client)` passes an index.
    await this.#ask("reject", { approval_id: approvalId, reason: typeof reason === "string" ? reason : undefined });
  }

  /** @internal A running gateway's warnings about a policy. */
  async checkPolicy(document: object): Promise<string[]> {
    const answer = await this.#ask("check-policy", { document }, AbortSignal.timeout(5000));
    return readBody<{ warnings: string[] }>(answer, "warnings").warnings;
  }

  /** Closes the connection. Calls that still wait are rejected; their commands go on. */
  async close(): Promise<void> {
    this.#control.close();
    await this.#connection.close();
  }

  async #store(command: Message): Promise<void> {
    const stored = this.#connection.bus.store(command);
    this.#storing.add(stored);
    try {
      await stored;
    } catch (error) {
      throw new Error(
        `${messageOf(error).replace(/\.?$/, ".")} If no gateway has ever run on this server, start one. Otherwise ` +
          `send again with the correlationId "${command.headers["x-correlation-id"]}", so that it cannot run twice.`,
        { cause: error },
      );
    } finally {
      this.#storing.delete(stored);
    }
  }

  async #ask(verb: ControlVerb, body: object, signal?: AbortSignal): Promise<Message> {
    await Promise.allSettled(this.#storing);
    return this.#control.ask(verb, body, signal);
  }
}
