import { covers } from "../../protocol/subjects.js";
import type {
  Authored,
  Bucket,
  BucketChange,
  BucketNews,
  History,
  Journal,
  LetterBox,
  Stored,
  StoredLetter,
} from "../ports.js";

export class MemoryJournal implements Journal {
  readonly #entries = new Map<string, Stored<Uint8Array>[]>();
  /** The key of every entry, in order. */
  readonly #keys: string[] = [];

  async append(key: string, entry: Uint8Array, expected: number): Promise<number | "conflict"> {
    const entries = this.#entries.get(key) ?? [];
    if ((entries.at(-1)?.sequence ?? 0) !== expected) return "conflict";
    const sequence = this.#keys.push(key);
    this.#entries.set(key, [...entries, { sequence, value: entry }]);
    return sequence;
  }

  async read(key: string, after: number): Promise<Stored<Uint8Array>[]> {
    return (this.#entries.get(key) ?? []).filter(({ sequence }) => sequence > after);
  }

  async *recentKeys(pattern: string): AsyncGenerator<string> {
    yield* this.#keys.toReversed().filter((key) => covers(pattern, key));
  }
}

export class MemoryLetterBox implements LetterBox {
  readonly #letters = new Map<string, StoredLetter>();

  async put(id: string, letter: StoredLetter): Promise<void> {
    this.#letters.set(id, letter);
  }

  async ids(): Promise<string[]> {
    return [...this.#letters.keys()];
  }

  async get(id: string): Promise<StoredLetter | undefined> {
    return this.#letters.get(id);
  }

  async remove(id: string): Promise<void> {
    this.#letters.delete(id);
  }
}

export class MemoryHistory implements History {
  readonly subjects: string;
  readonly #announce: (subject: string) => void;
  readonly #entries: Authored[] = [];

  constructor(prefix: string, announce: (subject: string) => void) {
    this.subjects = `${prefix}.*`;
    this.#announce = announce;
  }

  async add(author: string, value: Uint8Array): Promise<void> {
    this.#entries.push({ sequence: this.#entries.length + 1, storedAt: Date.now(), author, value });
    this.#announce(this.subjects.slice(0, -1) + author);
  }

  async read(after: number): Promise<Authored[]> {
    return this.#entries.slice(after);
  }
}

/** One reader's view of a list of changes. */
export class MemoryBucket implements Bucket {
  readonly #changes: BucketChange[];
  #told: number | undefined;

  constructor(changes: BucketChange[]) {
    this.#changes = changes;
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    return this.#changes.findLast((change) => change.key === key)?.value;
  }

  async put(key: string, value: Uint8Array | undefined): Promise<void> {
    this.#changes.push({ key, value });
  }

  async news(): Promise<BucketNews> {
    const news = { fromStart: this.#told === undefined, changes: this.#changes.slice(this.#told) };
    this.#told = this.#changes.length;
    return news;
  }
}
