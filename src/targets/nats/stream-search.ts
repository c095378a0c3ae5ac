import type { Message } from "../../protocol/message.js";
import type { CommandStream, Stored } from "../../transport/ports.js";

/** A response that exists is usually among the first few. To rule one out, a busy stream has to be read faster than it grows. */
const SINGLE_READS = 8;
const MAX_LANES = 32;
const LANE_SEQUENCES = 8;
/** A late response still counts. But without a limit, searches on a busy subject fall further and further behind. */
const MAX_LATE = 1000;

type Found = Stored<Message> & { storedAt?: number };

export interface Search {
  /** Only messages stored after this position are shown to it. */
  after: number;
  /** When the response was due. */
  deadline: number;
  isWanted(): boolean;
  see(message: Message): void;
}

interface Queued extends Search {
  /** How many messages it has seen that were stored after its deadline. */
  late: number;
  resolve(): void;
  reject(error: unknown): void;
}

/**
 * Walks the stored messages of one response subject. It starts where the oldest search's request was sent, so the
 * stream's history costs nothing, and one walk serves all the runs that a takeover brings at once.
 */
export class StreamSearch {
  readonly #stream: CommandStream;
  readonly #subject: string;
  #queued: Queued[] = [];
  #walking = false;

  constructor(stream: CommandStream, subject: string) {
    this.#stream = stream;
    this.#subject = subject;
  }

  /** Resolves when the search wants no more, or has seen everything that was stored before this call. */
  find(search: Search): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#queued.push({ ...search, late: 0, resolve, reject });
      if (!this.#walking) void this.#serve();
    });
  }

  async #serve(): Promise<void> {
    this.#walking = true;
    while (this.#queued.length > 0) {
      const searches = new Set(this.#queued.splice(0));
      try {
        await this.#walk(searches);
        for (const search of searches) search.resolve();
      } catch (error) {
        for (const search of searches) search.reject(error);
      }
    }
    this.#walking = false;
  }

  async #walk(searches: Set<Queued>): Promise<void> {
    // A fixed end, or a busy subject would keep the walk going for ever.
    const end = await this.#stream.end(this.#subject);
    let position = 0;
    for (let round = 0; searches.size > 0; round++) {
      const oldest = [...searches].reduce((least, { after }) => Math.min(least, after), end);
      position = Math.max(position, oldest);
      const batch = position < end ? await this.#read(position, Math.min(round - SINGLE_READS, MAX_LANES)) : [];
      if (batch.length === 0) return;
      for (const found of batch) {
        position = found.sequence;
        for (const search of searches) {
          if (position > search.after) search.see(found.value);
          if (position > search.after && (found.storedAt ?? 0) > search.deadline) search.late++;
          if (search.isWanted() && search.late < MAX_LATE) continue;
          searches.delete(search);
          search.resolve();
        }
      }
    }
  }

  /** The next messages after a position, in order and with none left out. Each lane reads its own range of sequences. */
  async #read(position: number, lanes: number): Promise<Found[]> {
    const readLane = async (_: unknown, lane: number): Promise<Stored<Message>[]> => {
      const read: Stored<Message>[] = [];
      const limit = position + (lanes > 0 ? (lane + 1) * LANE_SEQUENCES : 1);
      for (let after = position + lane * LANE_SEQUENCES; after < limit; ) {
        const found = await this.#stream.next(this.#subject, after);
        if (!found) break;
        read.push(found);
        after = found.sequence;
      }
      return read;
    };
    const all = (await Promise.all(Array.from({ length: Math.max(lanes, 1) }, readLane))).flat();
    // A lane's last message can lie in a later lane's range.
    return [...new Map(all.map((found) => [found.sequence, found])).values()].sort((a, b) => a.sequence - b.sequence);
  }
}
