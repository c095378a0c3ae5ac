import { once } from "node:events";
import { readFileSync } from "node:fs";
import { describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { digest } from "../../src/protocol/digest.js";
import { GatewayService } from "../../src/service/index.js";
import { connectClient, echoModel, emptyStage, gate, ORDER, sendUntil, stage } from "../support/stage.js";

async function serviceAt({ address }, mapping, handler, options = {}) {
  const service = await GatewayService.connect({ nats: { servers: address }, team: "shop", ...options });
  onTestFinished(() => service.close());
  await service.serve(mapping, handler);
  return service;
}

/** A raw caller, whose `call` resolves with the response. */
async function calling(serverOptions = {}) {
  const { server, peer } = await emptyStage(serverOptions);
  const responses = await peer.listen("orders.resp");
  async function call(body, headers = {}) {
    const id = crypto.randomUUID();
    peer.publish("orders.req", body, { "x-correlation-id": id, ...headers });
    const find = () => responses.find((response) => response.headers["x-correlation-id"] === id);
    await expect.poll(find).toBeDefined();
    return find();
  }
  return { server, peer, call };
}

it.each([ORDER, { command: "place order", requestSubject: "orders.req", requestReply: true }])(
  "answers a gateway, with the parsed payload and the actor",
  async (plain) => {
    const mapping = { ...plain, requestSchema: z.object({ qty: z.int(), tif: z.string().default("day") }) };
    const { server } = await stage({ mappings: [mapping], llmCall: echoModel });
    await serviceAt(server, mapping, (order, { actor }) => ({ ...order, actor }));
    const client = await connectClient(server.address, { actor: "trader" });
    expect((await client.send("place order", { qty: 2 })).data).toEqual({ qty: 2, tif: "day", actor: "trader" });
  },
);

it("echoes headers, and turns errors and broken contracts into failures", async () => {
  const { server, call } = await calling({ config: "max_payload: 4096" });
  const mapping = { ...ORDER, requestSchema: { required: ["do"] }, responseSchema: { required: ["id"] } };
  const results = { good: { id: 7 }, bad: {}, big: { id: "x".repeat(5000) }, odd: { id: [] } };
  results.odd.id.push(results.odd);
  await serviceAt(server, mapping, (payload) => results[payload.do] ?? Promise.reject(new Error("Out of stock.")));
  const headers = { "x-step": "2", "x-idempotency-key": "k", traceparent: "t" };
  expect(await call({ do: "good" }, headers)).toMatchObject({ headers, body: { id: 7 } });
  for (const [request, error] of [
    [{ do: "throw" }, "Out of stock."],
    [{}, "refused: payload.do: is required"],
    ["{", "not a JSON object"],
    ['{"do": 12345678901234567890}', "would be rounded"],
    [{ do: "bad" }, "The request ran, but its response cannot be sent: response.id: is required"],
    [{ do: "big" }, "The request ran, but its response is larger"],
    [{ do: "odd" }, "The request ran"],
  ]) {
    expect((await call(request)).body).toEqual({ ok: false, error: expect.stringContaining(error) });
  }
});

it("says what a handler threw or returned, with no password and nothing emptied", async () => {
  const { server, call } = await calling();
  const failed = (error) => ({ ok: false, error });
  const cases = [
    [new Error("No route to postgres://app:p@ss@db:5432/shop"), failed("No route to postgres://app:***@db:5432/shop")],
    [{ code: "OUT_OF_STOCK", detail: "none left" }, failed("code: OUT_OF_STOCK; detail: none left")],
    [new AggregateError([new Error("a is down"), new Error("b is down")]), failed("a is down; b is down")],
    [() => ({ stock: new Map([["tea", new Set([4n])]]) }), { stock: { tea: [4] } }],
    [() => failed(new Error("card declined")), failed("card declined")],
  ];
  await serviceAt(server, ORDER, ({ n }) =>
    typeof cases[n][0] === "function" ? cases[n][0]() : Promise.reject(cases[n][0]),
  );
  for (const [n, [, response]] of cases.entries()) expect((await call({ n })).body).toEqual(response);
});

it("lets a handler finish on close for stopGraceSeconds, and no longer", async () => {
  const { server, call, peer } = await calling();
  const [started, finish] = [gate(), gate()];
  const patient = await serviceAt(server, ORDER, () => started.open() ?? finish.opened, { stopGraceSeconds: 600 });
  const response = call({});
  await started.opened;
  const closed = patient.close();
  finish.open({ id: 7 });
  expect([(await response).body, await closed]).toEqual([{ id: 7 }, undefined]);

  const stuck = gate();
  const hasty = await serviceAt(server, ORDER, () => stuck.open() ?? gate().opened, { stopGraceSeconds: 0 });
  peer.publish("orders.req", {}, { "x-correlation-id": "c" });
  await stuck.opened;
  let isClosed = false;
  hasty.close().then(() => (isClosed = true));
  await expect.poll(() => isClosed, { timeout: 7000 }).toBe(true);
});

describe("a repeated x-idempotency-key", () => {
  const key = { "x-idempotency-key": "k" };

  it("runs once among instances, whether it comes meanwhile or after a restart", async () => {
    const { server, call } = await calling();
    const [slow, ran] = [gate(), []];
    const handler = async (payload) => slow.opened.then(() => ({ id: ran.push(payload) }));
    const instances = [await serviceAt(server, ORDER, handler), await serviceAt(server, ORDER, handler)];
    const repeats = Array.from({ length: 10 }, () => call({ qty: 1 }, key));
    await expect.poll(async () => (await call("{")).body.ok).toBe(false);
    slow.open();
    expect((await Promise.all(repeats)).map(({ body }) => body)).toEqual(Array(10).fill({ id: 1 }));
    await Promise.all(instances.map((instance) => instance.close()));
    await serviceAt(server, ORDER, handler);
    expect((await call({ qty: 1 }, key)).body).toEqual({ id: 1 });
    expect((await call({ qty: 2 }, key)).body.error).toContain("another payload");
    expect((await call({ qty: 1 }, { "x-idempotency-key": "other" })).body).toEqual({ id: 2 });
  });

  it.each([
    ["is answered from a stored result of version 1", 2, false, { id: 7 }],
    ["whose instance died is not run again", 1, false, { ok: false, error: expect.stringContaining("may have run") }],
    ["whose instance died runs again if that is safe", 1, true, { again: true }],
  ])("%s", async (_, entries, idempotent, response) => {
    const { server, peer, call } = await calling();
    await serviceAt(server, { ...ORDER, idempotent }, () => ({ again: true }));
    for (const line of readFileSync("test/samples/results-v1.jsonl", "utf8").split("\n").slice(0, entries)) {
      await peer.command(line, {}, `command-gateway.RESULTS_shop.results.${digest("orders.req", "k")}`);
    }
    expect((await call({ qty: 1 }, key)).body).toEqual(response);
  });
});

it("finishes the requests in hand when it is closed", async () => {
  const { server, call } = await calling();
  const [began, slow] = [gate(), gate()];
  const service = await serviceAt(server, ORDER, () => began.open() ?? slow.opened);
  const response = call({});
  await began.opened;
  const closing = service.close();
  slow.open();
  expect([(await response).body, await closing]).toEqual([{ ok: true }, undefined]);
});

it("passes a handler's progress to the person, and their cancellation to whichever instance runs it", async () => {
  const { server } = await stage({ llmCall: echoModel });
  const aborted = [];
  const handler = async ({ n }, { progress, signal }) => {
    progress(`packing ${n}`);
    await once(signal, "abort");
    aborted.push(n);
  };
  for (const _ of [1, 2]) await serviceAt(server, ORDER, handler, { stopGraceSeconds: 0 });
  const client = await connectClient(server.address);
  const runs = await Promise.all([0, 1, 2, 3].map((n) => sendUntil(client, "working", { n })));
  expect(runs.map(({ message }) => message)).toEqual(["packing 0", "packing 1", "packing 2", "packing 3"]);
  for (const { correlation_id } of runs.slice(1)) await client.cancel(correlation_id);
  await expect.poll(() => aborted.toSorted()).toEqual([1, 2, 3]);
});
