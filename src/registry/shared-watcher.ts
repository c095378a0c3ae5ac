import type { Logger } from "pino";
import { messageOf } from "../protocol/text.js";
import { Mutex } from "../time/mutex.js";
import type { Bucket } from "../transport/ports.js";
import { teamOf } from "./shared-format.js";
import type { SharedMappings } from "./shared-mappings.js";

/** The bucket is polled, because a consumer would have to be recreated after an outage. */
const LOOK_EVERY_MS = 250;

/** Keeps a replica's shared mappings in step with the bucket. */
export class SharedWatcher {
  readonly #bucket: Bucket;
  readonly #mappings: SharedMappings;
  readonly #log: Logger;
  readonly #mutex = new Mutex();
  #timer: ReturnType<typeof setTimeout> | undefined;
  #stopped = false;

  constructor(bucket: Bucket, mappings: SharedMappings, log: Logger) {
    this.#bucket = bucket;
    this.#mappings = mappings;
    this.#log = log;
  }

  /** Resolves once all that has been shared so far is in force. */
  async start(): Promise<void> {
    await this.#catchUp();
    this.#lookSoon();
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }

  /** The reason for each of a team's mappings that was skipped, by key. */
  async refused(team: string | undefined): Promise<Record<string, string>> {
    await this.#catchUp();
    return Object.fromEntries([...this.#mappings.refused].filter(([key]) => teamOf(key) === team));
  }

  #lookSoon(): void {
    if (this.#stopped) return;
    this.#timer = setTimeout(() => {
      this.#catchUp()
        .catch((error) => this.#log.debug({ cause: messageOf(error) }, "Could not read the shared registry"))
        .finally(() => this.#lookSoon());
    }, LOOK_EVERY_MS);
  }

  #catchUp(): Promise<void> {
    return this.#mutex.runExclusive(async () => {
      const { fromStart, changes } = await this.#bucket.readUpdate();
      if (this.#stopped) return;
      // In one go, so that no run sees the registry half built.
      if (fromStart) this.#mappings.clear();
      for (const { key, value } of changes) this.#mappings.apply(key, value);
      for (const key of new Set(changes.map((change) => change.key))) {
        const cause = this.#mappings.refused.get(key);
        if (cause) this.#log.error({ key, cause }, "Skipped a shared mapping");
        else this.#log.info({ key }, "A shared mapping changed");
      }
    });
  }
}
