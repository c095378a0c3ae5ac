import { Refusal } from "../protocol/failure.js";
import { type Draft, encodeMessage, GATEWAY_SENDER, type Message, wireSize } from "../protocol/message.js";
import { type Bus, type CommandStream, Unavailable } from "../transport/ports.js";

/** More than the headers that every message gets, and gzip's framing. */
const OVERHEAD_BYTES = 512;

/** Encodes what the gateway sends, and publishes replies. */
export class Outbox {
  readonly #bus: Bus;
  readonly #stream: CommandStream;
  readonly #compress: boolean;

  constructor(bus: Bus, stream: CommandStream, compress: boolean) {
    this.#bus = bus;
    this.#stream = stream;
    this.#compress = compress;
  }

  /** @throws Refusal if the server would not take the message. */
  encode(draft: Draft): Message {
    const message = encodeMessage(draft, GATEWAY_SENDER, this.#compress && !draft.plain);
    if (wireSize(message) <= this.#bus.maxPayload) return message;
    const limit = `the server's max_payload (${this.#bus.maxPayload} bytes)`;
    throw new Refusal("payload_too_large", `The ${draft.type} is larger than ${limit}.`);
  }

  /** Throws what `encode` would, without the work where the message is plainly small enough. */
  checkSize(draft: Draft): void {
    const chars = draft.json.length + draft.correlationId.length + JSON.stringify(draft.headers ?? {}).length;
    if (4 * chars + OVERHEAD_BYTES > this.#bus.maxPayload) this.encode(draft);
  }

  /** Publishes something that no outcome depends on, if that is possible just now. */
  mention(draft: Draft): void {
    try {
      this.#bus.publish(this.encode(draft));
    } catch (error) {
      if (!(error instanceof Unavailable || error instanceof Refusal)) throw error;
    }
  }

  /** Resolves once the reply is with the server, and in its stream if it has one. */
  async reply(draft: Draft, signal: AbortSignal): Promise<void> {
    await this.#bus.online(signal);
    const message = this.encode(draft);
    if (this.#stream.isStored(message.subject)) {
      return this.#bus.store(message).catch((error) => {
        // Too large for that stream, now and later. Subscribers have had it all the same.
        if (!(error instanceof Refusal)) throw error;
      });
    }
    this.#bus.publish(message);
    await this.#bus.flush();
  }
}
