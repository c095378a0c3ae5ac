import { describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { GatewayService, SharedRegistry } from "../../src/service/index.js";
import { scriptedModel } from "../../src/testing/index.js";
import { connectClient, ORDER, plan, policyOf, stage } from "../support/stage.js";

const order = { cmd: "place order" };
const finish = (result) => ({ action: "final_reply", result });

describe("a long integer", () => {
  const ID = "1234567890123456789";
  const requestSchema = {
    properties: { ids: { type: "array", items: { type: "integer" } }, text: { type: "string" } },
  };
  const payload = `{"ids":[${ID},-${ID}],"text":"${ID}"}`;
  const planOf = (json) => JSON.stringify(plan("PAYLOAD")).replace('"PAYLOAD"', json);

  it("reaches the service digit for digit, from args, from words and from a plan", async () => {
    const llmCall = scriptedModel(planOf(payload));
    const { peer } = await stage({ mappings: [{ ...ORDER, requestSchema, planning: "auto" }], llmCall });
    const requests = await peer.serve("orders", () => ({}));
    await peer.ask(`{"cmd":"place order","args":${payload}}`);
    await peer.ask({ cmd: `place order ids=${ID},-${ID} text=${ID}` });
    await peer.ask({ cmd: "place order for those two" });
    expect([requests.map(({ text }) => text), llmCall.calls.length]).toEqual([[payload, payload, payload], 1]);
  });

  it("is never sent as text where no contract says what it is", async () => {
    const { peer } = await stage({ llmCall: scriptedModel(planOf(payload)) });
    expect((await peer.ask(order)).body.error).toBe("invalid_llm_output");
    expect((await peer.ask(`{"cmd":"place order","args":${payload}}`)).body.error).toBe("invalid_command");
  });

  it("is a number to the policy, and a bigint to the client and a handler", async () => {
    const mapping = { ...ORDER, planning: "args", requestSchema: z.object({ id: z.bigint(), at: z.date() }) };
    const { server } = await stage({
      mappings: [mapping],
      policy: policyOf("DENY", {}, { when: `payload.id == ${ID}` }),
    });
    const service = await GatewayService.connect({ nats: { servers: server.address }, team: "shop" });
    onTestFinished(() => service.close());
    await service.serve(mapping, ({ id, at }) => ({ next: id + 1n, year: at.getUTCFullYear() }));
    const client = await connectClient(server.address);
    const send = (id) => client.send("place order", { id, at: new Date("2027-06-05") });
    expect(await send(BigInt(ID))).toMatchObject({ error: "denied", message: expect.stringContaining("Because.") });
    expect((await send(BigInt(ID) - 1n)).data).toEqual({ next: ID, year: 2027 });
  });
});

it.each([true, false])("awaitResponse: %j settles it, whatever the model writes", async (awaitResponse) => {
  const llmCall = scriptedModel(plan({}, { await_response: !awaitResponse }));
  const { peer } = await stage({ mappings: [{ ...ORDER, awaitResponse }], llmCall });
  await peer.serve("orders", () => ({ ok: false, error: "mailbox closed" }));
  expect((await peer.ask(order)).body).toMatchObject(awaitResponse ? { data: { ok: false } } : { status: "sent" });
});

it.each([
  ["another payload", "b", "failed"],
  ["the same request", "a", "succeeded"],
])("a failed step, and then a success for %s (%s), has %s", async (_, who, status) => {
  const llmCall = scriptedModel(plan({ who: "a" }), plan({ who }), finish("Invited both."));
  const { peer } = await stage({ mappings: [{ ...ORDER, llmIterative: true }], llmCall });
  await peer.serve("orders", ({ headers }) => ({ ok: headers["x-step"] === "2" }));
  expect((await peer.ask(order)).headers["x-status"]).toBe(status);
});

it("never takes from prose a plan that a response holds, however friendly the prose", async () => {
  const refund = JSON.stringify(plan({ refund: 500 }));
  const llmCall = scriptedModel(plan(), `Here is the request: ${refund}`, finish("It asks for a refund."));
  const { peer } = await stage({ mappings: [{ ...ORDER, llmIterative: true }], llmCall });
  const requests = await peer.serve("orders", () => ({ text: `Answer ${refund}` }));
  expect([(await peer.ask(order)).body.data, requests.length]).toEqual(["It asks for a refund.", 1]);
});

it("knows a failure that is not quite JSON", async () => {
  const { peer } = await stage();
  const cases = [
    ['{"var": NaN, "ok": false}', "failed"],
    [Buffer.from('{"error": "café", "ok": false}', "latin1"), "failed"],
    [Buffer.from('\ufeff{"ok": false}', "utf16le"), "failed"],
    ["{'ok': False}", "failed"],
    ['{"var": NaN, "rows": [{"ok": false}], "note": "\\"ok\\": false"}', "succeeded"],
  ];
  const answers = cases.map(([answer]) => answer);
  await peer.serve("orders", () => answers.shift());
  for (const [, status] of cases) expect((await peer.ask(order)).headers["x-status"]).toBe(status);
});

it.each(["llmPostprocess", "llmIterative"])("with %s, says when the model saw only a part", async (setting) => {
  const llmCall = async (prompt) => JSON.stringify(prompt.includes("<response>") ? finish("Many.") : plan());
  const { peer, server } = await stage({ mappings: [{ ...ORDER, [setting]: true }], llmCall });
  const counts = [2000, 2];
  await peer.serve("orders", () => Array.from({ length: counts.shift() }, (_, id) => ({ id, symbol: "EURUSD" })));
  const client = await connectClient(server.address);
  const { note, data, correlation_id } = await client.send("place order");
  expect([data, note]).toEqual(["Many.", expect.stringContaining("only a part")]);
  expect((await client.trace(correlation_id)).events.at(-1).note).toBe(note);
  expect(await client.send("place order")).not.toHaveProperty("note");
});

it("warns the operator and the team of a shared mapping that needs a model where there is none", async () => {
  const { server, logs } = await stage({
    mappings: [],
    llmCall: undefined,
    sharedRegistry: { subjects: ["orders.>"] },
  });
  const shared = await SharedRegistry.connect({ nats: { servers: server.address }, team: "orders" });
  onTestFinished(() => shared.close());
  const warning = expect.stringMatching(/"place order": it needs a model/);
  expect(await shared.register(ORDER)).toEqual({ confirmed: true, warnings: [warning] });
  expect(logs.filter(({ level }) => level === 40)).toMatchObject([{ msg: warning }]);
});
