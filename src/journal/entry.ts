import { z } from "zod";
import { gzipOffThread } from "../protocol/gzip.js";
import { parseJsonBytes } from "../protocol/json.js";
import { MAX_DECODED_BYTES } from "../protocol/limits.js";
import { inflate } from "../protocol/message.js";
import { toBytes } from "../protocol/text.js";
import { RetryableError } from "../transport/ports.js";

const VERSION = 1;
/** An entry may hold arguments, a payload and a response, and escaping makes text longer. */
const MAX_ENTRY_BYTES = 16 * MAX_DECODED_BYTES;

export interface Entry<Event> {
  /** Lets a writer recognise its own entry when the acknowledgement of its append was lost. */
  writer: string;
  /** Milliseconds since 1970 by the writer's clock. */
  at: number;
  events: Event[];
}

/** JSON, gzipped if it is longer than `plainBytes`. */
export function encodeEntry(
  writer: string,
  events: readonly unknown[],
  plainBytes: number,
): Uint8Array | Promise<Uint8Array> {
  const bytes = toBytes(JSON.stringify({ v: VERSION, writer, at: Date.now(), events }));
  return bytes.length > plainBytes ? gzipOffThread(bytes) : bytes;
}

export type EntryDecoder<Event> = (bytes: Uint8Array) => Entry<Event>;

export function entryDecoder<Event>(event: z.ZodType<Event>): EntryDecoder<Event> {
  const schema = z.object({ v: z.literal(VERSION), writer: z.string(), at: z.number(), events: z.array(event) });
  return (bytes) => {
    const parsed = schema.safeParse(parseJsonBytes(inflate(bytes, "A journal entry", MAX_ENTRY_BYTES)));
    // Retryable, because during an upgrade the next delivery may reach a replica that can read it.
    if (!parsed.success) throw new RetryableError("A journal entry has a format that this version cannot read.");
    return parsed.data;
  };
}
