import { promisify } from "node:util";
import { crc32, gunzipSync, gzip as gzipLater, gzipSync } from "node:zlib";

/** Setting up zlib costs more than it can save on a body that fits one packet anyway. */
const STORED_BYTES = 1024;
/** Longer than this would hold the event loop for a noticeable time. */
const ASIDE_BYTES = 16 * 1024;
/** Beyond this, how small it gets may decide whether it fits `max_payload`. */
const THOROUGH_BYTES = 512 * 1024;

/** gzip's header, and the start of a last block that is not compressed. */
const STORED_START = Uint8Array.of(0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 255, 1);

const gzipAside = promisify(gzipLater);

export function gzip(bytes: Uint8Array): Uint8Array {
  return bytes.length > STORED_BYTES ? gzipSync(bytes, levelFor(bytes)) : stored(bytes);
}

/** The same bytes as `gzip` gives, but a long body is compressed on another thread. */
export function gzipOffThread(bytes: Uint8Array): Uint8Array | Promise<Uint8Array> {
  return bytes.length > ASIDE_BYTES ? gzipAside(bytes, levelFor(bytes)) : gzip(bytes);
}

/** @throws RangeError as soon as the result passes `limit`. */
export function gunzip(bytes: Uint8Array, limit: number): Uint8Array {
  // Our own short messages are not compressed, and are known by encoding to the same bytes again.
  const inner = bytes.subarray(15, -8);
  const isStored = bytes[10] === 1 && inner.length <= Math.min(STORED_BYTES, limit);
  if (isStored && Buffer.compare(stored(inner), bytes) === 0) return inner;
  return gunzipSync(bytes, { maxOutputLength: limit });
}

function levelFor({ length }: Uint8Array): { level: number; chunkSize: number } {
  // Each full chunk is a trip back to the event loop.
  return { level: length > THOROUGH_BYTES ? 6 : 1, chunkSize: Math.ceil(length / 3) };
}

function stored(bytes: Uint8Array): Uint8Array {
  const { length } = bytes;
  const out = Buffer.allocUnsafe(length + 23);
  out.set(STORED_START);
  out.writeUInt16LE(length, 11);
  out.writeUInt16LE(0xffff - length, 13);
  out.set(bytes, 15);
  out.writeUInt32LE(crc32(bytes), length + 15);
  out.writeUInt32LE(length, length + 19);
  return out;
}
