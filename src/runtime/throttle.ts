import { LRUCache } from "lru-cache";
import { z } from "zod";
import { entryDecoder } from "../journal/entry.js";
import { EventLog, type JournalAccess } from "../journal/event-log.js";
import { digest } from "../protocol/digest.js";
import { Mutex } from "../time/mutex.js";
import type { Signal } from "../time/signal.js";

const MINUTE_MS = 60_000;

/** A stored format. */
const passSchema = z.object({ type: z.literal("passed"), step: z.string(), at: z.number() });
const decodePasses = entryDecoder(passSchema);
type Passes = EventLog<z.infer<typeof passSchema>>;

interface Bucket {
  mutex: Mutex;
  /** A journal key for each minute, so that a replica that starts never reads more than two. */
  minutes: Map<number, Passes>;
}

/** Counts, in the journal and so across replicas, the steps that a rule has let through for an actor. */
export class Throttle {
  readonly #access: JournalAccess;
  readonly #buckets = new LRUCache<string, Bucket>({ maxSize: 10_000, sizeCalculation: () => 1 });

  constructor(access: JournalAccess) {
    this.#access = access;
  }

  /** Whether fewer than `limit` other steps have passed in the last sixty seconds. If so, this one is counted, once. */
  admits(rule: string, actor: string | undefined, step: string, limit: number, signal: Signal): Promise<boolean> {
    const name = digest(rule, actor ?? "");
    const bucket = this.#buckets.get(name) ?? { mutex: new Mutex(), minutes: new Map() };
    this.#buckets.set(name, bucket);
    return bucket.mutex.runExclusive(async () => {
      for (;;) {
        const now = Date.now();
        const [previous, current] = await this.#window(name, bucket, Math.floor(now / MINUTE_MS));
        const recent = [...previous.events, ...current.events].filter(({ at }) => at > now - MINUTE_MS);
        if (recent.some((pass) => pass.step === step)) return true;
        if (recent.length >= limit) return false;
        if (await current.append([{ type: "passed", step, at: now }], signal)) return true;
      }
    }, signal);
  }

  async #window(name: string, bucket: Bucket, minute: number): Promise<[Passes, Passes]> {
    const logOf = (at: number): Passes =>
      bucket.minutes.get(at) ?? new EventLog(this.#access, `throttle.${name}.${at}`, decodePasses);
    const previous = logOf(minute - 1);
    const current = logOf(minute);
    bucket.minutes = new Map().set(minute - 1, previous).set(minute, current);
    // One after the other, so that a failure leaves no read running after the lock is released.
    await previous.catchUp();
    await current.catchUp();
    return [previous, current];
  }
}
