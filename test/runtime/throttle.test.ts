import { readFileSync } from "node:fs";
import { expect, it, onTestFinished, vi } from "vitest";
import { digest } from "../../src/protocol/digest.js";
import { Throttle } from "../../src/runtime/throttle.js";
import { MemoryTransport } from "../../src/testing/index.js";

it("looks back sixty seconds, across the turn of a minute and at what version 1 stored", async () => {
  vi.useFakeTimers({ now: 50_000 });
  onTestFinished(() => vi.useRealTimers());
  const connection = await new MemoryTransport().connect();
  const { journal } = connection.records("S");
  await journal.append(`throttle.${digest("rule", "trader")}.0`, readFileSync("test/samples/throttle-v1.json"), 0);
  const throttle = new Throttle({ bus: connection.bus, journal });
  const admitted = [];
  for (const second of [55, 56, 70, 99, 100, 101, 115]) {
    vi.setSystemTime(second * 1000);
    if (await throttle.admits("rule", "trader", `${second}`, 2, new AbortController().signal)) admitted.push(second);
  }
  expect(admitted).toEqual([55, 100, 115]);
});
