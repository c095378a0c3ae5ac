import { gunzipSync, gzipSync } from "node:zlib";

export function gzip(bytes: Uint8Array): Uint8Array {
  return gzipSync(bytes);
}

/** @throws RangeError as soon as the result passes `limit`. */
export function gunzip(bytes: Uint8Array, limit: number): Uint8Array {
  return gunzipSync(bytes, { maxOutputLength: limit });
}
