import type { Message } from "../protocol/message.js";
import type { CommandStream } from "../transport/ports.js";

export interface Seeker {
  /** Only messages stored after this position are shown to it. */
  after: number;
  isWanted(): boolean;
  see(message: Message): void;
}

interface Queued extends Seeker {
  resolve(): void;
  reject(error: unknown): void;
}

/**
 * Walks the stored messages of one response subject. It starts where the oldest seeker's request was sent, so the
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

  /** Resolves when the seeker wants no more, or has seen everything that was stored before this call. */
  find(seeker: Seeker): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#queued.push({ ...seeker, resolve, reject });
      if (!this.#walking) void this.#serve();
    });
  }

  async #serve(): Promise<void> {
    this.#walking = true;
    while (this.#queued.length > 0) {
      const seekers = new Set(this.#queued.splice(0));
      try {
        await this.#walk(seekers);
        for (const seeker of seekers) seeker.resolve();
      } catch (error) {
        for (const seeker of seekers) seeker.reject(error);
      }
    }
    this.#walking = false;
  }

  async #walk(seekers: Set<Queued>): Promise<void> {
    // A fixed end, or a busy subject would keep the walk going for ever.
    const end = await this.#stream.end(this.#subject);
    let position = 0;
    while (seekers.size > 0) {
      const oldest = [...seekers].reduce((least, { after }) => Math.min(least, after), end);
      position = Math.max(position, oldest);
      const found = position < end ? await this.#stream.next(this.#subject, position) : undefined;
      if (!found) return;
      position = found.sequence;
      for (const seeker of seekers) {
        if (position > seeker.after) seeker.see(found.value);
        if (seeker.isWanted()) continue;
        seekers.delete(seeker);
        seeker.resolve();
      }
    }
  }
}
