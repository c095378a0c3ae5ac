import { gunzipSync } from "node:zlib";
import { expect, it } from "vitest";
import { gzip, gzipOffThread } from "../../src/protocol/gzip.js";

it.each([0, 1, 1024, 1025, 16_385, 600_000])(
  "gives %d bytes a gzip that zlib reads, the same either way",
  async (length) => {
    const bytes = Buffer.from(Array.from({ length }, (_, at) => (at * at) % 251));
    expect(gunzipSync(gzip(bytes)).equals(bytes)).toBe(true);
    expect(Buffer.compare(await gzipOffThread(bytes), gzip(bytes))).toBe(0);
  },
);
