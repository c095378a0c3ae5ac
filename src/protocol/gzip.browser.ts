import { gunzipSync } from "fflate";

export { gzipSync as gzip } from "fflate";

/** fflate takes the length from gzip's last four bytes, and writes no more than that. */
export function gunzip(bytes: Uint8Array, limit: number): Uint8Array {
  const length = new DataView(bytes.buffer, bytes.byteOffset).getUint32(bytes.length - 4, true);
  if (length > limit) throw new RangeError("The body is too large.");
  return gunzipSync(bytes);
}
