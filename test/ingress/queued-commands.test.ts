import { expect, it } from "vitest";
import { QueuedCommands } from "../../src/ingress/control/queued-commands.js";

it("reads a backlog once for many searches, and finds each command with an id", async () => {
  const backlog = Array.from({ length: 200 }, (_, at) => ({
    sequence: at + 1,
    message: { headers: { "x-correlation-id": `c${at % 100}` }, at },
  }));
  let reads = 0;
  const queued = new QueuedCommands({
    async *unsettled(_, after) {
      for (const one of backlog.slice(after)) if (++reads) yield one;
    },
  });
  const find = async (id) => {
    const found = [];
    for await (const { at } of queued.find("s", id, new AbortController().signal)) found.push(at);
    return found;
  };
  const ids = Array.from({ length: 50 }, (_, n) => n);
  expect(await Promise.all(ids.map((n) => find(`c${n}`)))).toEqual(ids.map((n) => [n, n + 100]));
  expect([await find("other"), reads]).toEqual([[], 300]);
});
