import { covers } from "../../protocol/subjects.js";
import type {
  Bucket,
  BucketChange,
  BucketUpdate,
  DeadLetterStore,
  HistoryEntry,
  Journal,
  PolicyHistory,
  Stored,
  StoredDeadLetter,
} from "../ports.js";

export class MemoryJournal implements Journal {
  readonly #entries = new Map<string, (Stored<Uint8Array> & { storedAt: number })[]>();
  /** The key of every entry, in order. */
  readonly #keys: string[] = [];

  async append(key: string, entry: Uint8Array, expected: number): Promise<number | "conflict"> {
    const entries = this.#entries.get(key) ?? [];
    if ((entries.at(-1)?.sequence ?? 0) !== expected) return "conflict";
    const sequence = this.#keys.push(key);
    this.#entries.set(key, [...entries, { sequence, storedAt: Date.now(), value: entry }]);
    return sequence;
  }

  async read(key: string, after: number): Promise<Stored<Uint8Array>[]> {
    return (this.#entries.get(key) ?? []).flatMap(({ sequence, value }) =>
      sequence > after ? { sequence, value } : [],
    );
  }

  async latest(key: string): ReturnType<Journal["latest"]> {
    return this.#entries.get(key)?.at(-1);
  }

  async *recentKeys(pattern: string): AsyncGenerator<string> {
    yield* this.#keys.toReversed().filter((key) => covers(pattern, key));
  }
}

export class MemoryDeadLetterStore implements DeadLetterStore {
  readonly #letters = new Map<string, StoredDeadLetter>();

  async put(id: string, letter: StoredDeadLetter): Promise<void> {
    this.#letters.set(id, letter);
  }

  async ids(): Promise<string[]> {
    return [...this.#letters.keys()];
  }

  async get(id: string): Promise<StoredDeadLetter | undefined> {
    return this.#letters.get(id);
  }

  async remove(id: string): Promise<void> {
    this.#letters.delete(id);
  }
}

export class MemoryPolicyHistory implements PolicyHistory {
  readonly subjects: string;
  readonly #announce: (subject: string) => void;
  readonly #entries: HistoryEntry[] = [];

  constructor(prefix: string, announce: (subject: string) => void) {
    this.subjects = `${prefix}.*`;
    this.#announce = announce;
  }

  async add(author: string, value: Uint8Array): Promise<void> {
    this.#entries.push({ sequence: this.#entries.length + 1, storedAt: Date.now(), author, value });
    this.#announce(this.subjects.slice(0, -1) + author);
  }

  async read(after: number): Promise<HistoryEntry[]> {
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

  async readUpdate(): Promise<BucketUpdate> {
    const readUpdate = { fromStart: this.#told === undefined, changes: this.#changes.slice(this.#told) };
    this.#told = this.#changes.length;
    return readUpdate;
  }
}
