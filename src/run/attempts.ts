import { z } from "zod";
import { clip } from "../protocol/text.js";
import type { Signal } from "../time/signal.js";
import type { Turns } from "../time/turns.js";
import type { Bus, Delivery, Journal } from "../transport/ports.js";
import { entryDecoder } from "./entry.js";
import { EventLog } from "./event-log.js";

const MAX_FAILURES = 5;
/** From here on a command runs apart from other suspects, so that none is blamed for another's crash. */
const SUSPECT_FAILURES = 3;
const DIED = "The gateway's process ended while it was planning the command or checking its response.";

/** A stored format. A `began` with no `ended` is a process that died. */
const markSchema = z.discriminatedUnion("type", [
  z.object({ type: z.enum(["began", "ended"]), delivery: z.number() }),
  z.object({ type: z.literal("crashed"), delivery: z.number(), reason: z.string() }),
]);
type Mark = z.infer<typeof markSchema>;
const decodeMarks = entryDecoder(markSchema);

/** The command has had its chances. The message is the reason. */
export class Exhausted extends Error {
  override readonly name = "Exhausted";
}

/**
 * How often one message has crashed its handler, across replicas. The server's delivery count will not do: it also
 * goes up with every outage and restart.
 */
export class Attempts {
  readonly #ports: { journal: Journal; bus: Bus };
  readonly #id: string;
  #marks: EventLog<Mark> | undefined;
  readonly #delivery: number;
  readonly #isolation: Turns;
  readonly #signal: Signal;

  constructor(ports: { journal: Journal; bus: Bus }, { id, count }: Delivery, isolation: Turns, signal: Signal) {
    this.#ports = ports;
    this.#id = id;
    this.#delivery = count;
    this.#isolation = isolation;
    this.#signal = signal;
  }

  /**
   * Runs what calls our users' code, which can take the process down. On a redelivery it leaves a mark first.
   * @throws Exhausted instead, if that has happened too often.
   */
  guard<T>(work: () => Promise<T>): Promise<T> {
    return this.#delivery === 1 ? work() : this.#guarded(work);
  }

  async #guarded<T>(work: () => Promise<T>): Promise<T> {
    await this.#log.catchUp();
    const failures = this.#requireChances();
    const marked = async (): Promise<T> => {
      await this.#mark({ type: "began", delivery: this.#delivery });
      try {
        return await work();
      } finally {
        // Without the mark, the worst that follows is one failure too many. Throwing could lose a response.
        await this.#mark({ type: "ended", delivery: this.#delivery }).catch(() => {});
      }
    };
    return failures < SUSPECT_FAILURES ? marked() : this.#isolation.take(marked, this.#signal);
  }

  /** @throws Exhausted if this was the last chance. */
  async crashed(error: unknown): Promise<void> {
    await this.#mark({ type: "crashed", delivery: this.#delivery, reason: clip(String(error), 1000) });
    this.#requireChances();
  }

  /** Few deliveries ever need it. */
  get #log(): EventLog<Mark> {
    this.#marks ??= new EventLog(this.#ports, `attempts.${this.#id}`, decodeMarks);
    return this.#marks;
  }

  /** Returns the number of failures so far. */
  #requireChances(): number {
    const unfinished = new Set<number>();
    const reasons: string[] = [];
    for (const mark of this.#log.events) {
      if (mark.type === "began") unfinished.add(mark.delivery);
      else unfinished.delete(mark.delivery);
      if (mark.type === "crashed") reasons.push(mark.reason);
    }
    // A first delivery leaves no mark. If the second died, that is taken to be how the first ended too.
    if (unfinished.has(2) && !this.#log.events.some(({ delivery }) => delivery === 1)) unfinished.add(1);
    const failures = reasons.length + unfinished.size;
    if (failures >= MAX_FAILURES) throw new Exhausted(reasons.at(-1) ?? DIED);
    return failures;
  }

  async #mark(mark: Mark): Promise<void> {
    let appended = false;
    while (!appended) appended = await this.#log.append([mark], this.#signal);
  }
}
