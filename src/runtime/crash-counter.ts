import { z } from "zod";
import { entryDecoder } from "../journal/entry.js";
import { EventLog, type JournalAccess } from "../journal/event-log.js";
import { clip, messageOf } from "../protocol/text.js";
import type { Mutex } from "../time/mutex.js";
import type { Signal } from "../time/signal.js";
import type { Delivery } from "../transport/ports.js";

const MAX_FAILURES = 5;
/** Commands with this many crashes run one at a time, so that none is blamed for another's crash. */
const SUSPECT_FAILURES = 3;
const DIED = "The gateway's process ended while it was planning the command or checking its response.";

/** A stored format. A `began` with no `ended` is a process that died. */
const markSchema = z.discriminatedUnion("type", [
  z.object({ type: z.enum(["began", "ended"]), delivery: z.number() }),
  z.object({ type: z.literal("crashed"), delivery: z.number(), reason: z.string() }),
]);
type Mark = z.infer<typeof markSchema>;
const decodeMarks = entryDecoder(markSchema);

/** The command has crashed its handler too often to be tried again. The message is the last crash's. */
export class TooManyCrashes extends Error {
  override readonly name = "TooManyCrashes";
}

/**
 * How often one message has crashed its handler, across replicas. The server's delivery count will not do: it also
 * goes up with every outage and restart.
 */
export class CrashCounter {
  readonly #access: JournalAccess;
  readonly #id: string;
  #marks: EventLog<Mark> | undefined;
  readonly #delivery: number;
  readonly #isolation: Mutex;
  readonly #signal: Signal;

  constructor(access: JournalAccess, { id, count }: Delivery, isolation: Mutex, signal: Signal) {
    this.#access = access;
    this.#id = id;
    this.#delivery = count;
    this.#isolation = isolation;
    this.#signal = signal;
  }

  /**
   * Runs code of our users, which may kill the process. A redelivery journals that it began, to count such deaths.
   * @throws TooManyCrashes instead, if that has happened too often.
   */
  guard<T>(work: () => Promise<T>): Promise<T> {
    return this.#delivery === 1 ? work() : this.#guarded(work);
  }

  async #guarded<T>(work: () => Promise<T>): Promise<T> {
    await this.#log.catchUp();
    const failures = this.#countCrashes();
    const marked = async (): Promise<T> => {
      await this.#mark({ type: "began", delivery: this.#delivery });
      try {
        return await work();
      } finally {
        // Without the mark, the worst that follows is one failure too many. Throwing could lose a response.
        await this.#mark({ type: "ended", delivery: this.#delivery }).catch(() => {});
      }
    };
    return failures < SUSPECT_FAILURES ? marked() : this.#isolation.runExclusive(marked, this.#signal);
  }

  /** @throws TooManyCrashes if this was the last chance. */
  async crashed(error: unknown): Promise<void> {
    await this.#mark({
      type: "crashed",
      delivery: this.#delivery,
      reason: clip(error instanceof Error ? `${error.name}: ${messageOf(error)}` : messageOf(error), 1000),
    });
    this.#countCrashes();
  }

  /** Created on first use, since few deliveries need it. */
  get #log(): EventLog<Mark> {
    this.#marks ??= new EventLog(this.#access, `attempts.${this.#id}`, decodeMarks);
    return this.#marks;
  }

  /** Returns the number of crashes so far. @throws TooManyCrashes at the limit. */
  #countCrashes(): number {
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
    if (failures >= MAX_FAILURES) throw new TooManyCrashes(reasons.at(-1) ?? DIED);
    return failures;
  }

  async #mark(mark: Mark): Promise<void> {
    let appended = false;
    while (!appended) appended = await this.#log.append([mark], this.#signal);
  }
}
