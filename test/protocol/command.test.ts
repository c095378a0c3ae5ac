import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, it } from "vitest";
import { decodeEnvelope } from "../../src/protocol/command.js";

const valid = Buffer.from('{"cmd":"place order","args":{"qty":1500,"legs":[{"note":"é\\n"}]},"reply_subject":"chat"}');

const damaged = (bytes) =>
  fc
    .tuple(fc.nat(bytes.length), fc.nat(8), fc.uint8Array({ maxLength: 4 }))
    .map(([at, cut, filler]) => Buffer.concat([bytes.subarray(0, at), filler, bytes.subarray(at + cut)]));

const envelope = fc.record(
  { cmd: fc.jsonValue(), args: fc.jsonValue(), reply_subject: fc.jsonValue() },
  { requiredKeys: [] },
);

it.each([
  ["random bytes", fc.uint8Array()],
  ["random bytes that start like gzip", fc.uint8Array().map((rest) => Uint8Array.of(0x1f, 0x8b, 8, ...rest))],
  ["a damaged command", damaged(valid)],
  ["damaged gzip", damaged(gzipSync(valid))],
  ["any JSON", fc.oneof(fc.jsonValue(), envelope).map((value) => Buffer.from(JSON.stringify(value)))],
])("%s give a command or a typed refusal", (_, bytes) => {
  fc.assert(
    fc.property(bytes, (body) => {
      const { command, failure } = decodeEnvelope(body);
      if (command) expect(command).toEqual({ cmd: expect.stringMatching(/\S/), args: expect.any(Object) });
      else expect(failure).toEqual({ error: "invalid_command", message: expect.any(String) });
    }),
    { seed: 1, numRuns: 1000 },
  );
});

it("takes no part of a command for the whole, plain or gzipped", () => {
  for (const bytes of [valid, gzipSync(valid)]) {
    const accepted = [...bytes.keys()].filter((end) => "command" in decodeEnvelope(bytes.subarray(0, end)));
    expect([accepted, "command" in decodeEnvelope(bytes)]).toEqual([[], true]);
  }
});
