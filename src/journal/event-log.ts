import { TerminalError } from "../protocol/failure.js";
import { uniqueId } from "../protocol/unique-id.js";
import type { Signal } from "../time/signal.js";
import { backOff, sleep } from "../time/wait.js";
import { type Bus, type Journal, RetryableError } from "../transport/ports.js";
import { type EntryDecoder, encodeEntry } from "./entry.js";

/** With their pauses, these outlast a leader election. Giving up on an append that landed costs an unknown outcome. */
const APPEND_TRIES = 10;
const MAX_PAUSE_MS = 2000;
/** What the headers of an append take from `max_payload`. */
const HEADER_BYTES = 128;
const GZIP_ABOVE_BYTES = 32 * 1024;

/** The last `count` of the events are the ones that this writer has just appended. */
export type OnAppended<Event> = (events: readonly Event[], count: number) => void;

/** The bus is for its size limit, and for waiting until there is a connection. */
export type JournalAccess = { journal: Journal; bus: Bus };

/** One writer's view of one key in the journal. */
export class EventLog<Event> {
  readonly events: Event[] = [];
  readonly #access: JournalAccess;
  readonly #key: string;
  readonly #decode: EntryDecoder<Event>;
  readonly #onAppended: OnAppended<Event> | undefined;
  readonly #writer = uniqueId();
  #sequence = 0;

  constructor(access: JournalAccess, key: string, decode: EntryDecoder<Event>, onAppended?: OnAppended<Event>) {
    this.#onAppended = onAppended;
    this.#access = access;
    this.#key = key;
    this.#decode = decode;
  }

  /** Reads what has been appended since we last looked, and returns who wrote each entry. */
  async catchUp(): Promise<string[]> {
    const stored = await this.#access.journal.read(this.#key, this.#sequence);
    const entries = stored.map(({ value }) => this.#decode(value));
    this.events.push(...entries.flatMap(({ events }) => events));
    this.#sequence = stored.at(-1)?.sequence ?? this.#sequence;
    return entries.map(({ writer }) => writer);
  }

  /**
   * Appends after what we have seen. Returns false if another writer was first; `events` then holds theirs.
   * The signal only ends the waits between tries, because an append under way has to be seen through.
   * @throws TerminalError if the entry is too large, and RetryableError if it stays unknown whether it was appended.
   */
  async append(events: readonly Event[], signal: Signal): Promise<boolean> {
    const { bus, journal } = this.#access;
    const room = bus.maxPayload - HEADER_BYTES;
    const bytes = await encodeEntry(this.#writer, events, Math.min(room, GZIP_ABOVE_BYTES));
    if (bytes.length > room)
      throw new TerminalError("payload_too_large", "The run's record is larger than max_payload.");
    for (let attempt = 1; ; attempt++) {
      await bus.online(signal);
      try {
        const sequence = await journal.append(this.#key, bytes, this.#sequence);
        if (sequence === "conflict") return await this.#wasOurs(events.length);
        this.#sequence = sequence;
        for (const event of events) this.events.push(event);
        this.#onAppended?.(this.events, events.length);
        return true;
      } catch (error) {
        if (!(error instanceof RetryableError) || attempt === APPEND_TRIES) throw error;
        await sleep(backOff(attempt, MAX_PAUSE_MS), signal);
      }
    }
  }

  /** The conflicting entry may be our own, from a try whose acknowledgement was lost. `count` is its number of events. */
  async #wasOurs(count: number): Promise<boolean> {
    const known = this.events.length;
    const writers = await this.catchUp();
    if (writers[0] === this.#writer) this.#onAppended?.(this.events.slice(0, known + count), count);
    if (writers.length === 0) throw new RetryableError("The journal refused an entry, but shows no other yet.");
    return writers.every((writer) => writer === this.#writer);
  }
}
