import fc from "fast-check";
import { expect, it } from "vitest";
import { StreamSearch } from "../../src/targets/nats/stream-search.js";

it("gives up on a busy subject a while after the deadline", async () => {
  const stream = { end: async () => 1e9, next: async (_, after) => ({ sequence: after + 1, storedAt: after + 1 }) };
  let seen = 0;
  await new StreamSearch(stream, "a").find({ after: 0, deadline: 500, isWanted: () => true, see: () => seen++ });
  expect(seen).toBe(1500);
});

it("shows every message once and in order, however far apart they are", async () => {
  const gaps = fc.array(fc.oneof(fc.integer({ min: 1, max: 3 }), fc.integer({ min: 1, max: 400 })), { size: "large" });
  const property = fc.asyncProperty(gaps, async (steps) => {
    const sequences = steps.reduce((all, step) => all.concat((all.at(-1) ?? 0) + step), []);
    const stored = sequences.map((sequence) => ({ sequence, value: sequence }));
    const stream = {
      end: async () => sequences.at(-1) ?? 0,
      next: async (_, after) => stored.find(({ sequence }) => sequence > after),
    };
    const seen = [];
    await new StreamSearch(stream, "a").find({ after: 0, isWanted: () => true, see: (one) => seen.push(one) });
    expect(seen).toEqual(sequences);
  });
  await fc.assert(property, { seed: 1, numRuns: 50 });
});
