import { DiscardPolicy, RetentionPolicy, StorageType, type StreamConfig, type StreamInfo } from "nats";
import { messageOf } from "../../protocol/text.js";
import { RetryableError, type StreamLimits } from "../ports.js";
import { ApiCode, apiCode, isNoRoom, isTransient, unless } from "./errors.js";
import type { NatsLink } from "./link.js";

/** Marks the streams that a gateway created. Stream metadata would be neater, but 2.9 has none. */
const OUR_DESCRIPTION = "Created by nats-command-gateway";
const DEFAULT_BYTES = 2 ** 30;
const LEAST_BYTES = 2 ** 18;

export function isOurs({ config }: StreamInfo): boolean {
  return config.description === OUR_DESCRIPTION;
}

/**
 * Creates a set of streams whose sizes are multiples of one size. The server reserves each stream's whole size, and does
 * not tell a client how much room it has. So with no `maxBytes`, the whole set shrinks until it fits.
 */
export class StreamCreator {
  readonly #link: NatsLink;
  readonly #isSizeGiven: boolean;
  /** The streams that may still shrink, each with its multiple. */
  readonly #unused = new Map<string, number>();
  #bytes: number;
  #hasShrunk = false;

  constructor(link: NatsLink, maxBytes: number | undefined) {
    this.#link = link;
    this.#isSizeGiven = maxBytes !== undefined;
    this.#bytes = maxBytes ?? DEFAULT_BYTES;
  }

  /** Takes the size from a command stream that an earlier start created. */
  follow(stream: StreamInfo): void {
    if (this.#isSizeGiven || !isOurs(stream) || stream.config.max_bytes <= 0) return;
    this.#bytes = Math.min(this.#bytes, stream.config.max_bytes);
    if (stream.state.consumer_count === 0) this.#unused.set(stream.config.name, 1);
  }

  async ensure(name: string, limits: StreamLimits, scale: number, config: Partial<StreamConfig>): Promise<void> {
    if (!(await unless(ApiCode.streamNotFound, this.#link.jsm.streams.info(name))))
      await this.add(name, limits, scale, config);
  }

  add(name: string, limits: StreamLimits, scale: number, config: Partial<StreamConfig>): Promise<StreamInfo> {
    return explained(name, this.#add(name, limits, scale, config));
  }

  warnIfSmall(stream: string): void {
    if (!this.#hasShrunk) return;
    this.#link.log?.warn(
      { stream, max_bytes: this.#bytes },
      "JetStream has little room, so the streams are small. When one is full it refuses new messages.",
    );
  }

  async #add(
    name: string,
    { replicas, placement }: StreamLimits,
    scale: number,
    config: Partial<StreamConfig>,
  ): Promise<StreamInfo> {
    for (;;) {
      try {
        const created = await this.#link.jsm.streams.add({
          name,
          description: OUR_DESCRIPTION,
          retention: RetentionPolicy.Limits,
          storage: StorageType.File,
          discard: DiscardPolicy.New,
          allow_direct: true,
          num_replicas: replicas,
          placement: placement && { cluster: placement.cluster ?? "", tags: placement.tags ?? [] },
          max_bytes: Math.ceil(scale * this.#bytes),
          ...config,
        });
        this.#unused.set(name, scale);
        return created;
      } catch (error) {
        if (!isNoRoom(error) || this.#isSizeGiven || this.#bytes <= LEAST_BYTES) throw error;
        await this.#shrink();
      }
    }
  }

  async #shrink(): Promise<void> {
    this.#bytes /= 4;
    this.#hasShrunk = true;
    for (const [name, scale] of this.#unused) {
      // A user who may not change a stream leaves it as it is, and the others get smaller.
      await this.#link.jsm.streams
        .update(name, { max_bytes: Math.ceil(scale * this.#bytes) })
        .catch(() => this.#unused.delete(name));
    }
  }
}

/** Turns the server's refusal of a change into an error that says what to do. */
export async function explained(name: string, change: Promise<StreamInfo>): Promise<StreamInfo> {
  try {
    return await change;
  } catch (error) {
    const cause = `The stream ${name} could not be set up: ${messageOf(error)}.`;
    const code = apiCode(error);
    // Another replica got there first; the next try finds its stream.
    if (code === ApiCode.streamNameInUse) throw new RetryableError(cause);
    if (isNoRoom(error))
      throw new Error(
        `${cause} Lower stream.maxBytes, or raise max_file_store on the server or max_file on the account.`,
      );
    if (code === ApiCode.subjectsOverlap) throw new Error(`${cause} \`nats stream ls --subject\` finds the other one.`);
    if (isTransient(error)) throw error;
    const remedy =
      code === undefined
        ? "Have a user who may do so set it up."
        : "Check the stream option against the server's limits.";
    throw new Error(`${cause} ${remedy}`);
  }
}
