import type { Addresses } from "../protocol/addresses.js";
import { type ControlCode, ControlError, type ControlVerb } from "../protocol/control.js";
import { encodeMessage, type Headers, type Message } from "../protocol/message.js";
import type { Signal } from "../time/signal.js";
import { withTimeLimit } from "../time/wait.js";
import type { Bus } from "../transport/ports.js";
import { readBody } from "./decode-body.js";
import { CLIENT_SENDER } from "./encode-command.js";
import { type PendingCall, ReplyRouter } from "./reply-router.js";

const TIMEOUT_MS = 15_000;
const CHANGING: ControlVerb[] = ["approve", "reject", "cancel"];

/** Sends one actor's control requests, which any replica may answer. */
export class ControlClient {
  readonly replies: ReplyRouter;
  readonly #bus: Bus;
  readonly #addresses: Addresses;
  readonly #actor: string | undefined;
  readonly #headers: Headers;

  constructor(bus: Bus, addresses: Addresses, actor: string | undefined, headers: Headers) {
    this.#bus = bus;
    this.#addresses = addresses;
    this.#actor = actor;
    this.#headers = headers;
    const prefix = actor === undefined ? bus.inbox : `${addresses.replies(actor)}.${crypto.randomUUID()}`;
    this.replies = new ReplyRouter(bus, prefix, addresses.replies(actor));
  }

  /** @throws ControlError if the gateway refuses, or none answers. */
  async ask(verb: ControlVerb, body: object, outer?: Signal): Promise<Message> {
    const asking = withTimeLimit(TIMEOUT_MS, outer, (signal) =>
      this.replies.run((inbox) => this.#call(verb, body, inbox, signal), signal),
    );
    const answer = await asking.catch((error) => {
      if (outer?.aborted || !(error instanceof DOMException)) throw error;
      throw new ControlError("unavailable", "No gateway answered in time. The request may still take effect.");
    });
    if (answer.headers["x-message-type"] === "reply" || answer.headers["x-status"] !== "failed") return answer;
    const { error, message } = readBody<{ error: ControlCode; message: string }>(answer, "error");
    throw new ControlError(error, message);
  }

  close(): void {
    this.replies.close();
  }

  #call(verb: ControlVerb, body: object, inbox: string, signal: Signal): PendingCall {
    const subject = this.#addresses.control(verb, this.#actor);
    const json = JSON.stringify({ ...body, reply_subject: inbox });
    const draft = { subject, correlationId: crypto.randomUUID(), headers: this.#headers, json };
    const message = { ...encodeMessage({ type: "control", ...draft }, CLIENT_SENDER, false), inbox };
    return {
      message,
      repeatable: !CHANGING.includes(verb),
      post: () => this.#bus.online(signal).then(() => this.#bus.publish(message)),
    };
  }
}
