import { LRUCache } from "lru-cache";
import { z } from "zod";
import { digest } from "../protocol/digest.js";
import type { Signal } from "../time/signal.js";
import { Turns } from "../time/turns.js";
import type { Bus, Journal } from "../transport/ports.js";
import { entryDecoder } from "./entry.js";
import { EventLog } from "./event-log.js";

const MINUTE_MS = 60_000;

/** A stored format. */
const passSchema = z.object({ type: z.literal("passed"), step: z.string(), at: z.number() });
const decodePasses = entryDecoder(passSchema);
type Passes = EventLog<z.infer<typeof passSchema>>;

interface Bucket {
  turns: Turns;
  /** A journal key for each minute, so that a replica that starts never reads more than two. */
  minutes: Map<number, Passes>;
}

/** Counts, in the journal and so across replicas, the steps that a rule has let through for an actor. */
export class Throttle {
  readonly #ports: { journal: Journal; bus: Bus };
  readonly #buckets = new LRUCache<string, Bucket>({ maxSize: 10_000, sizeCalculation: () => 1 });

  constructor(ports: { journal: Journal; bus: Bus }) {
    this.#ports = ports;
  }

  /** Whether fewer than `limit` other steps have passed in the last sixty seconds. If so, this one is counted, once. */
  admits(rule: string, actor: string | undefined, step: string, limit: number, signal: Signal): Promise<boolean> {
    const name = digest(rule, actor ?? "");
    const bucket = this.#buckets.get(name) ?? { turns: new Turns(), minutes: new Map() };
    this.#buckets.set(name, bucket);
    return bucket.turns.take(async () => {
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
      bucket.minutes.get(at) ?? new EventLog(this.#ports, `throttle.${name}.${at}`, decodePasses);
    const [previous, current] = [logOf(minute - 1), logOf(minute)];
    bucket.minutes = new Map().set(minute - 1, previous).set(minute, current);
    // One after the other, so that a failure leaves no read running into the next turn.
    await previous.catchUp();
    await current.catchUp();
    return [previous, current];
  }
}
