import { TerminalError } from "../protocol/failure.js";
import { gzipOffThread } from "../protocol/gzip.js";
import { type Draft, encodeMessage, GATEWAY_SENDER, type Message, wireSize, withHeaders } from "../protocol/message.js";
import { byteLength, toBytes } from "../protocol/text.js";
import type { Signal } from "../time/signal.js";
import { type Bus, type CommandStream, RetryableError } from "./ports.js";

/** More than any message's headers take, apart from its correlation id and the name of its command. */
const OVERHEAD_BYTES = 2048;

/** Encodes what the gateway sends, and publishes replies. */
export class Publisher {
  readonly #bus: Bus;
  readonly #stream: CommandStream;
  readonly #compress: boolean;

  constructor(bus: Bus, stream: CommandStream, compress: boolean) {
    this.#bus = bus;
    this.#stream = stream;
    this.#compress = compress;
  }

  compresses({ compress = this.#compress, plain }: Pick<Draft, "compress" | "plain">): boolean {
    return compress && !plain;
  }

  /** @throws TerminalError if the server would not take the message. */
  async encode(draft: Draft): Promise<Message> {
    const compress = this.compresses(draft);
    const bytes = toBytes(draft.json);
    return this.#checked(
      draft,
      withHeaders(draft, GATEWAY_SENDER, compress ? await gzipOffThread(bytes) : bytes, compress),
    );
  }

  /** False if the message is so small that it needs no encoding to know that it fits. */
  mayBeTooLarge({ json, correlationId, headers }: Draft): boolean {
    const named = 3 * (correlationId.length + (headers?.["x-origin-cmd"]?.length ?? 0));
    return 1.01 * byteLength(json) + named + OVERHEAD_BYTES > this.#bus.maxPayload;
  }

  /** For a short message that no outcome depends on. It is dropped if it cannot be published now. */
  tryPublish(draft: Draft): void {
    try {
      this.#bus.publish(this.#checked(draft, encodeMessage(draft, GATEWAY_SENDER, this.compresses(draft))));
    } catch (error) {
      if (!(error instanceof RetryableError || error instanceof TerminalError)) throw error;
    }
  }

  /** Publishes a reply and then calls `acknowledge`, so that the server never gets the ack without the reply. */
  async reply(draft: Draft, signal: Signal, acknowledge?: () => void): Promise<void> {
    const message = await this.encode(draft);
    await this.#bus.online(signal);
    if (this.#stream.isStored(message.subject)) {
      await this.#bus.store(message).catch((error) => {
        // Too large for that stream, now and later. Subscribers have had it all the same.
        if (!(error instanceof TerminalError)) throw error;
      });
    } else {
      // With no await between them, both go down one socket in this order. A link that loses the first loses both.
      this.#bus.publish(message);
    }
    acknowledge?.();
  }

  #checked(draft: Draft, message: Message): Message {
    if (!this.mayBeTooLarge(draft) || wireSize(message) <= this.#bus.maxPayload) return message;
    const limit = `the server's max_payload (${this.#bus.maxPayload} bytes)`;
    throw new TerminalError("payload_too_large", `The ${draft.type} is larger than ${limit}.`);
  }
}
