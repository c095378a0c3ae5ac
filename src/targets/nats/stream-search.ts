import type { Message } from "../../protocol/message.js";
import type { CommandStream } from "../../transport/ports.js";

export interface Search {
  /** Only messages stored after this position are shown to it. */
  after: number;
  isWanted(): boolean;
  see(message: Message): void;
}

interface Queued extends Search {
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
      this.#queued.push({ ...search, resolve, reject });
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
    while (searches.size > 0) {
      const oldest = [...searches].reduce((least, { after }) => Math.min(least, after), end);
      position = Math.max(position, oldest);
      const found = position < end ? await this.#stream.next(this.#subject, position) : undefined;
      if (!found) return;
      position = found.sequence;
      for (const search of searches) {
        if (position > search.after) search.see(found.value);
        if (search.isWanted()) continue;
        searches.delete(search);
        search.resolve();
      }
    }
  }
}
