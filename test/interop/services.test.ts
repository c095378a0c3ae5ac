import { spawn } from "node:child_process";
import { createClient } from "@redis/client";
import { beforeAll, expect, it, onTestFinished } from "vitest";
import { install, PYTHON } from "../../interop/environment.js";
import { Program } from "../../interop/program.js";
import { CapBridge } from "../../src/cap/index.js";
import { commandsFromOpenApi } from "../../src/openapi/index.js";
import { folderWith, startCli } from "../support/cli.js";
import { freePort } from "../support/server.js";
import { connectClient, emptyStage, sendUntil, stage } from "../support/stage.js";

beforeAll(install, 300_000);

async function python(file, ...args) {
  const program = await Program.start([PYTHON, `interop/${file}`, ...args]);
  onTestFinished(() => program.kill());
  return program;
}

it("drives a FastAPI service from its own openapi.json, through a conversation", async () => {
  const port = await freePort();
  const shop = await python("web_shop.py", String(port));
  const baseUrl = `http://127.0.0.1:${port}`;
  const imported = await commandsFromOpenApi(await (await fetch(`${baseUrl}/openapi.json`)).json(), { baseUrl });
  const { server } = await stage({
    mappings: imported.map((one) => ({ ...one, planning: "args" })),
    confirm: "always",
  });
  const client = await connectClient(server.address);
  const say = (text) => client.send(text, undefined, { conversationId: "c" });
  expect(await say("place order shop=north product=tea")).toMatchObject({ detail: { missing: ["qty"] } });
  expect(await say("2")).toMatchObject({ error: "confirmation_required" });
  expect((await say("yes")).data).toEqual({ shop: "north", product: "tea", qty: 2, note: null });
  await say("rename shop shop=north name='N & S'");
  expect((await say("yes")).data).toEqual({ name: "N & S" });
  expect(await say("rename shop shop=north/orders name=x").then(() => say("yes"))).toMatchObject({
    error: "invalid_command",
  });
  expect(shop.said).toEqual(["ordered"]);
});

async function capStage() {
  const { server } = await emptyStage();
  const port = await freePort();
  const child = spawn("redis-server", ["--port", String(port), "--bind", "127.0.0.1", "--save", ""]);
  onTestFinished(() => void child.kill());
  const url = `redis://127.0.0.1:${port}`;
  const redis = await createClient({ url })
    .on("error", () => {})
    .connect();
  onTestFinished(() => redis.destroy());
  return { server, url, redis, worker: await python("cap_worker.py", server.address, url) };
}

it("gives commands of a configuration file to a CAP worker, with its errors, progress and cancel", async () => {
  const { server, url, redis, worker } = await capStage();
  const mapping = (command, name) => ({
    command,
    request_subject: `${name}.req`,
    request_reply: true,
    planning: "args",
  });
  const cwd = folderWith({
    "gateway.yaml": {
      commands: [mapping("place order", "a"), mapping("nobody", "b")],
      cap: { redis: url, topics: { "place order": "job.echo", nobody: "job.nobody" } },
    },
  });
  const gateway = startCli(["run", "gateway.yaml", "-s", server.address], { cwd });
  await expect.poll(() => gateway.stdout).toContain("ready");
  const client = await connectClient(server.address);
  expect((await client.send("place order", { n: 1 })).data).toEqual({ echo: 1 });
  expect((await client.send("place order", { n: "x" })).data.error).toContain("input validation failed");
  expect((await client.send("nobody", {})).data.error).toContain("No CAP worker listens");
  const { message, correlation_id, reply } = await sendUntil(client, "working", { n: 0 });
  await client.cancel(correlation_id);
  expect([message, (await reply).error]).toEqual(["halfway", "cancelled"]);
  await expect.poll(() => worker.said).toEqual([1, 0, "cancelled"]);
  await expect.poll(async () => (await redis.keys("end:*")).length).toBe(3);
  const lives = await Promise.all((await redis.keys("*")).map((key) => redis.ttl(key)));
  expect(lives.filter((seconds) => seconds <= 0)).toEqual([]);
});

it("starts one job for one request, however many bridges get it", async () => {
  const { server, url, worker } = await capStage();
  const bridges = await Promise.all(
    [1, 2].map(() => CapBridge.connect({ nats: { servers: server.address }, redis: url })),
  );
  onTestFinished(() => Promise.all(bridges.map((bridge) => bridge.close())));
  const context = { idempotencyKey: "k", headers: {}, signal: new AbortController().signal, progress() {} };
  const ask = (bridge) => bridge.handler("job.echo")({ n: 2n ** 60n }, context);
  expect([...(await Promise.all(bridges.map(ask))), await ask(bridges[0])]).toEqual(Array(3).fill({ echo: 2n ** 60n }));
  expect(worker.said).toHaveLength(1);
});
