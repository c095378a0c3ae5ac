import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { buffer, text } from "node:stream/consumers";
import { pino } from "pino";
import { beforeAll, describe, expect, it } from "vitest";
import { install, PYTHON } from "../../interop/environment.js";
import { Archiver, openStore, parquet, traceArchive } from "../../src/archive/index.js";
import { readParquet } from "../../src/archive/parquet.js";
import { archiveWithCrashes } from "../support/archive-crashes.js";
import { cli } from "../support/cli.js";
import { temporaryFolder } from "../support/folder.js";
import { installAzurite, startAzure, startS3 } from "../support/object-stores.js";
import { office, sendUntil } from "../support/stage.js";

beforeAll(() => {
  install();
  installAzurite();
}, 400_000);

const STORES = { folder: async () => ({ root: temporaryFolder() }), S3: startS3, Azure: startAzure };
const python = (args, cwd = ".") =>
  JSON.parse(execFileSync(PYTHON, [`${process.cwd()}/interop/read_archive.py`, ...args], { cwd }).toString());

async function pathsIn(store) {
  const paths = [];
  for await (const path of store.list()) paths.push(path);
  return paths.sort();
}

function archive({ address }, store, options = {}) {
  const settings = { nats: { servers: address }, logger: pino({ enabled: false }), store, ...options };
  return Archiver.run(settings, { untilEmpty: true });
}

describe.each(Object.entries(STORES))("the %s store", (_, start) => {
  it("keeps whole files below its prefix, and lists more than a page of them", async () => {
    const { root } = await start();
    const store = openStore(`${root}/log`);
    const paths = Array.from({ length: 1010 }, (_, n) => `é 日本/a+b/${n}`).sort();
    await openStore(`${root}/log-old`).put("beside", Buffer.from("x"));
    for (let from = 0; from < paths.length; from += 20)
      await Promise.all(paths.slice(from, from + 20).map((path) => store.put(path, Buffer.from(path))));
    await store.put(paths[0], Buffer.from("again"));
    expect(await pathsIn(store)).toEqual(paths);
    expect([await text(await store.read(paths[0])), await text(await store.read(paths[1]))]).toEqual([
      "again",
      paths[1],
    ]);
    await expect(store.put("../log-old/x", Buffer.from("x"))).rejects.toThrow("is outside");
  });

  it("gives the journal's own trace in each format, and Parquet that pyarrow reads", async () => {
    const [{ root }, { server, trader }] = await Promise.all([start(), office()]);
    await trader.send("place order", { note: "é".repeat(40_000) }, { correlationId: "c" });
    for (const format of ["ndjson", "parquet"]) {
      const flags = ["--format", format, "--durable", format, "--until-empty", "-s", server.address];
      expect(await cli(["archive", `${root}/${format}`, ...flags])).toMatchObject({ code: 0, stderr: "" });
      expect(await traceArchive(`${root}/${format}`, "c")).toEqual(await trader.trace("c"));
    }
    const store = openStore(`${root}/parquet`);
    const path = (await pathsIn(store)).at(-1);
    expect(path).toMatch(/^place_order\/[\d-]{10}\/\d{6}_\d+-\d+_\w+\.parquet$/);
    const file = `${temporaryFolder()}/a.parquet`;
    writeFileSync(file, await buffer(await store.read(path)));
    const { types, rows } = python(["parquet", file]);
    expect(types).toMatchObject({ sequence: "int64", time: expect.stringMatching(/^timestamp/), body: "string" });
    expect(rows[0]).toMatchObject({ v: 1, correlation_id: "c", command: "place order", body_format: "json" });
    expect(JSON.parse(rows[0].body).events[0].args.note).toHaveLength(40_000);
  });
});

it.each(["S3", "Azure"])("names what is wrong with %s, and loses nothing", async (name) => {
  const [{ root, link, refuseKey }, { server, trader }] = await Promise.all([STORES[name](), office()]);
  await trader.send("place order", {}, { correlationId: "c" });
  await expect(archive(server, openStore(`${root}2/a`))).rejects.toThrow(/audit2\/a: (NoSuchBucket|ContainerNotFound)/);
  const store = openStore(root);
  const goesAway = { ...store, check: () => store.check().then(() => link.cut()) };
  await expect(archive(server, goesAway)).rejects.toThrow(/Cannot store .*:\/\/audit: /);
  await link.restore();
  await archive(server, store);
  expect(await traceArchive(root, "c")).toEqual(await trader.trace("c"));
  await refuseKey();
  await expect(archive(server, openStore(root))).rejects.toThrow(/audit: (InvalidAccessKeyId|Auth)/);
});

it("keeps all of 100,000 entries in Parquet on S3, though the archiver is killed again and again", async () => {
  const store = openStore((await startS3()).root);
  const { total, peak } = await archiveWithCrashes(["s3://audit", "--format", "parquet"]);
  const sequences = new Set();
  for await (const path of store.list())
    for (const { sequence } of await readParquet(await buffer(await store.read(path)), "")) sequences.add(sequence);
  expect(sequences.size).toBe(total);
  expect(peak).toBeLessThan(300);
}, 400_000);

it("answers the DuckDB queries of the docs, whatever came twice", async () => {
  const rules = [
    { name: "huge", match: { when: "payload.qty > 100" }, decision: "DENY" },
    { name: "large", match: { when: "payload.qty > 10" }, decision: "REQUIRE_APPROVAL" },
  ];
  const { server, trader, risk } = await office({ policy: { default_decision: "ALLOW", rules } });
  await trader.send("place order", { qty: 500 }, { correlationId: "denied" });
  const { approval_id, reply } = await sendUntil(trader, "awaiting_approval", { qty: 50 }, "approved");
  await risk.approve(approval_id);
  await reply;
  const folder = temporaryFolder();
  for (const durable of ["a", "b"])
    await archive(server, openStore(`${folder}/archive`), { writer: parquet(), durable });
  const blocks = [...readFileSync("docs/archive.md", "utf8").matchAll(/```sql\n(.*?)```/gs)].map(([, sql]) => sql);
  const [approved, denied, slowest] = blocks.slice(1).map((sql) => python(["sql", blocks[0] + sql], folder));
  expect(approved).toMatchObject([{ approver: "risk", requester: "trader", payload: '{"qty":50}' }]);
  expect(denied).toMatchObject([{ correlation_id: "denied", rule: "huge" }]);
  expect(slowest).toMatchObject([{ command: "place order", runs: 2, slowest_ms: expect.any(Number) }]);
});
