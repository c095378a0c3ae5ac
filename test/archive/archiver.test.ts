import { gzipSync } from "node:zlib";
import { pino } from "pino";
import { expect, it } from "vitest";
import { Archiver, csv, folderStore, traceArchive } from "../../src/archive/index.js";
import { filesIn, recordsIn } from "../support/archive.js";
import { temporaryFolder } from "../support/folder.js";
import { emptyStage, gate, office } from "../support/stage.js";

function archive({ address }, options, how = { untilEmpty: true }) {
  return Archiver.run({ nats: { servers: address }, logger: pino({ enabled: false }), ...options }, how);
}

async function streamOf(bodies, config = {}) {
  const { server, peer } = await emptyStage();
  await peer.jsm.streams.add({ name: "S", subjects: ["s.*"], ...config });
  await Promise.all(bodies.map((body) => peer.command(body, { authorization: "Bearer secret" }, "s.a")));
  const folder = temporaryFolder();
  const copy = (options = {}, how = undefined) =>
    archive(server, { from: "S", store: folderStore(folder), ...options }, how);
  return { peer, folder, copy };
}

it("groups the journal by command, and gives the same trace as the journal, whatever came twice", async () => {
  const { server, trader } = await office();
  await trader.send("place order", { qty: 1, note: "x".repeat(7000) }, { correlationId: "c" });
  const folder = temporaryFolder();
  for (const durable of ["archive", "again"]) await archive(server, { store: folderStore(folder), durable });
  const runs = recordsIn(folder).filter(({ correlation_id }) => correlation_id === "c");
  expect(runs.map(({ command }) => command)).toEqual(Array(4).fill("place order"));
  expect(Object.keys(filesIn(folder)).at(-1)).toMatch(
    /^place_order\/\d{4}-\d\d-\d\d\/\d\d0000_\d+-\d+_\w+\.ndjson\.gz$/,
  );
  expect(await traceArchive(folder, "c")).toEqual(await trader.trace("c"));
  expect(await traceArchive(folder, "other")).toBeUndefined();
  expect(await archive(server, { store: folderStore(folder) })).toEqual({ records: 0, files: 0 });
});

it("reads a stored archive of version 1", async () => {
  expect(await traceArchive("test/samples/archive-v1.ndjson", "order-17")).toMatchObject({ status: "succeeded" });
});

it("loses nothing of any body, and keeps no token", async () => {
  const { folder, copy } = await streamOf([
    gzipSync('{"a":1}'),
    '{"id":12345678901234567890}',
    "plain",
    Uint8Array.of(255),
    "",
  ]);
  await copy({ decoder: () => Promise.reject(new Error("It cannot be decoded.")) });
  expect(recordsIn(folder)).toMatchObject([
    { v: 1, stream: "S", sequence: 1, subject: "s.a", data: { a: 1 } },
    { text: '{"id":12345678901234567890}' },
    { text: "plain" },
    { base64: "/w==" },
    { text: "" },
  ]);
  expect(JSON.stringify(filesIn(folder))).not.toContain("secret");
});

it("lets no key out of the folder, and no cell be a formula", async () => {
  const keys = [
    "../../up",
    "/etc",
    "..",
    "a\\..\\b",
    "",
    "CON",
    ".staging",
    "é".repeat(500),
    "a\0b",
    "=1+1",
    " @x",
    '-2,"3"\n',
  ];
  const { folder, copy } = await streamOf(keys.map((command) => ({ command })));
  await copy({ writer: csv(), key: ({ data }) => data.command });
  const files = filesIn(folder);
  expect(Object.keys(files).filter((path) => /^[^./][^/\\\0]{0,60}\/[\d-]+\/[\w-]+\.csv\.gz$/.test(path))).toHaveLength(
    keys.length,
  );
  for (const cell of [`,"'=1+1",`, `,"' @x",`, `,"'-2,""3""\n",`]) expect(Object.values(files).join()).toContain(cell);
  await expect(folderStore(folder).put("../x", new Uint8Array())).rejects.toThrow("outside");
});

it("acknowledges only what is stored, and hands back what cannot be", async () => {
  const { peer, folder, copy } = await streamOf([1, 2, 3]);
  const acknowledged = [];
  async function put() {
    acknowledged.push((await peer.jsm.consumers.info("S", "archive")).ack_floor.stream_seq);
    throw new TypeError("The disk is full.");
  }
  await expect(copy({ store: { put } })).rejects.toThrow("The disk is full.");
  expect(acknowledged).toEqual([0, 0, 0, 0, 0, 0]);
  await copy();
  expect(
    recordsIn(folder)
      .map(({ data }) => data)
      .sort(),
  ).toEqual([1, 2, 3]);
});

it("closes a block when its time is over, and shares the work between instances", async () => {
  const { peer, folder, copy } = await streamOf([]);
  const stopping = new AbortController();
  const instances = [1, 2].map(() => copy({ blockSeconds: 1 }, { signal: stopping.signal }));
  await expect.poll(() => peer.jsm.consumers.info("S", "archive")).toMatchObject({ num_waiting: 2 });
  for (let n = 0; n < 300; n++) await peer.command(n, {}, "s.a");
  await expect.poll(() => recordsIn(folder)).toHaveLength(300);
  stopping.abort();
  expect((await Promise.all(instances)).map(({ records }) => records > 0)).toEqual([true, true]);
});

it("stores a long block in parts, and what it holds when it is stopped", async () => {
  const { folder, copy } = await streamOf(Array(30).fill("x".repeat(400_000)));
  const [stopping, all] = [new AbortController(), gate()];
  const key = ({ sequence }) => (sequence === 30 ? all.open() : undefined);
  const running = copy({ key, blockSeconds: 1e9 }, { signal: stopping.signal });
  await all.opened;
  stopping.abort();
  expect([await running, recordsIn(folder).length]).toEqual([{ records: 30, files: 2 }, 30]);
});

it("stores what a short-lived stream is about to forget, and ends with untilEmpty though messages keep coming", async () => {
  const { peer, folder, copy } = await streamOf([1], { max_age: 2e9 });
  const stopping = new AbortController();
  const running = copy({ blockSeconds: 1e9 }, { signal: stopping.signal });
  await expect.poll(() => recordsIn(folder)).toHaveLength(1);
  stopping.abort();
  await running;
  const traffic = setInterval(() => peer.publish("s.a", 2), 5);
  await expect(copy().finally(() => clearInterval(traffic))).resolves.toHaveProperty("records");
});

it("refuses a work queue, and a consumer that is someone else's", async () => {
  await expect((await streamOf([], { retention: "workqueue" })).copy()).rejects.toThrow("work queue");
  const { peer, copy } = await streamOf([]);
  await peer.jsm.consumers.add("S", { durable_name: "archive", ack_policy: "explicit" });
  await expect(copy()).rejects.toThrow("Give another durable");
});
