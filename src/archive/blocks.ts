import { digest } from "../protocol/digest.js";

/** Limits on what is buffered. Above either, the open blocks are stored early, so a block can take several files. */
const MAX_CHARS = 8 * 1024 * 1024;
const MAX_RECORDS = 10_000;
const PIECE_CHARS = 16 * 1024;

/** The records of one key and one span of time that are not stored yet. */
export interface Block {
  key: string;
  start: number;
  /** When the stream stored the first of them. */
  oldest: number;
  first: number;
  last: number;
  /** Full pieces of the text, outside the JavaScript heap, and what has come since. */
  pieces: Buffer[];
  tail: string;
  ackSubjects: string[];
  chars: number;
}

/** The blocks that are open. */
export class Blocks {
  readonly #blockMs: number;
  readonly #open = new Map<string, Block>();
  #chars = 0;
  #records = 0;

  constructor(blockMs: number) {
    this.#blockMs = blockMs;
  }

  add(key: string, message: { sequence: number; storedAt: number; ackSubject: string }, line: string): void {
    const { sequence, storedAt, ackSubject } = message;
    const start = storedAt - (storedAt % this.#blockMs);
    const name = `${key}/${start}`;
    const block = this.#open.get(name) ?? {
      key,
      oldest: storedAt,
      start,
      first: sequence,
      last: sequence,
      pieces: [],
      tail: "",
      ackSubjects: [],
      chars: 0,
    };
    this.#open.set(name, block);
    block.oldest = Math.min(block.oldest, storedAt);
    block.first = Math.min(block.first, sequence);
    block.last = Math.max(block.last, sequence);
    block.tail += line;
    if (block.tail.length > PIECE_CHARS) {
      block.pieces.push(Buffer.from(block.tail));
      block.tail = "";
    }
    block.ackSubjects.push(ackSubject);
    block.chars += line.length;
    this.#chars += line.length;
    this.#records++;
  }

  all(): Block[] {
    return [...this.#open.values()];
  }

  due(endedBy: number, olderThan: number): Block[] {
    return this.all().filter(({ start, oldest }) => start + this.#blockMs <= endedBy || oldest < olderThan);
  }

  get isFull(): boolean {
    return this.#chars >= MAX_CHARS || this.#records >= MAX_RECORDS;
  }

  remove(block: Block): void {
    this.#open.delete(`${block.key}/${block.start}`);
    this.#chars -= block.chars;
    this.#records -= block.ackSubjects.length;
  }
}

/** Two archivers can hold blocks with the same first and last sequence, so a name has a random part too. */
export function pathOf({ key, start, first, last }: Block, extension: string): string {
  const [day, time = ""] = new Date(start).toISOString().split("T");
  const clock = time.slice(0, 8).replaceAll(":", "");
  return `${folderFor(key)}/${day}/${clock}_${first}-${last}_${crypto.randomUUID().slice(0, 8)}.${extension}`;
}

/** One name that is safe on any file system. Where that loses something of the key, a digest keeps keys apart. */
function folderFor(key: string): string {
  const safe = [...key.slice(0, 100)]
    .slice(0, 50)
    .join("")
    .replace(/[^\p{L}\p{N}.-]|^\.|\.$/gu, "_")
    .replaceAll("..", "__");
  const isReserved = /^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(safe);
  if (key !== "" && !isReserved && safe === key.replaceAll(" ", "_")) return safe;
  return `${isReserved ? "_" : ""}${safe}-${digest(key).slice(0, 8)}`;
}
