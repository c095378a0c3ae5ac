import { readFileSync } from "node:fs";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { scriptedModel } from "../../src/testing/index.js";
import { ASK, ORDER_MAPPING, order, talk } from "../support/conversation.js";
import { freePort } from "../support/server.js";
import { connectClient, gate, plan, policyOf, startGateway } from "../support/stage.js";

const VAGUE = "place order to buy some EURUSD";
const alone = { conversationId: undefined };

async function asked(options = {}, turn = {}) {
  const llmCall = scriptedModel(order(1000), order(40));
  const talking = await talk({ llmCall, ...options });
  const reply = await talking.say(VAGUE, turn);
  return { ...talking, llmCall, reply, confirmationId: reply.detail?.confirmation_id };
}

it("shows the exact payload, and a yes sends it with no model call", async () => {
  const port = await freePort();
  const { reply, say, requests, llmCall, client, confirmationId } = await asked(
    { http: { port } },
    { correlationId: "ask" },
  );
  expect(reply).toEqual({
    error: "confirmation_required",
    correlation_id: "ask",
    message: "Place order with side buy, qty 1000 and symbol EURUSD? You did not give qty.",
    detail: {
      confirmation_id: expect.any(String),
      command: "place order",
      payload: order(1000).payload,
      inferred: ["qty"],
      unused: [],
      expires_at: expect.any(String),
    },
  });
  expect(requests).toEqual([]);
  expect(await say("Yes, please!", { correlationId: "yes" })).toEqual({
    correlation_id: "yes",
    command: "place order",
    data: order(1000).payload,
  });
  expect(requests).toMatchObject([{ headers: { "x-correlation-id": "yes", "x-actor": "trader" } }]);
  expect(llmCall.calls).toHaveLength(1);
  const sources = { side: "words", qty: "inferred", symbol: "words" };
  expect((await client.trace("yes")).events[2]).toMatchObject({
    type: "planned",
    step: 1,
    sources,
    confirmed: confirmationId,
  });
  expect((await say("yes")).error).toBe("nothing_to_confirm");
  const metrics = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
  expect(metrics).toMatch(/turns_total 2\n.*stage="asked"} 1\n.*stage="confirmed"} 1\n.*source="inferred"} 1\n/s);
});

it("asks about a typed number that the payload lacks", async () => {
  const { say } = await talk({ llmCall: scriptedModel(order(5)) });
  const { message, detail } = await say("place order to buy 5 EURUSD at 1.08");
  expect([message, detail.unused]).toEqual([expect.stringContaining("You typed 1.08"), [1.08]]);
});

it("asks again when the person only questions the value", async () => {
  const { say } = await asked({ llmCall: scriptedModel(order(1000)) });
  expect((await say("why 1000?")).detail.inferred).toEqual(["qty"]);
});

it("hides no value, and lets none pass for the gateway's words", async () => {
  const payload = { note: `x and qty 1?\n\u202e${"y".repeat(3000)}`, legs: [{ to: null }], "a b": [] };
  const { say } = await talk({
    llmCall: scriptedModel(plan(payload)),
    mappings: [{ ...ORDER_MAPPING, requestSchema: undefined }],
  });
  expect((await say("place order")).message).toContain(
    `note "x and qty 1?\\n\\u202e${"y".repeat(3000)}", legs[0].to null and "a b" []?`,
  );
});

it.each([
  [{}, {}, {}, true],
  [{}, {}, alone, false],
  [{ idempotent: true }, {}, {}, false],
  [{ idempotent: true }, { confirm: "inferred" }, alone, true],
  [{ confirm: "never" }, { confirm: "always" }, {}, false],
  [{ confirm: "inferred" }, { confirm: "never" }, alone, true],
])("with the mapping %j, the options %j and the turn %j, asking is %j", async (mapping, options, turn, asks) => {
  const { reply } = await asked({ mappings: [{ ...ORDER_MAPPING, ...mapping }], ...options }, turn);
  expect(reply.error).toBe(asks ? "confirmation_required" : undefined);
});

describe.each([
  ["in a conversation", {}],
  ["with no conversation", alone],
])("%s", (_, turn) => {
  const start = (options = {}) => asked({ confirm: "inferred", ...options }, turn);

  it("ten yeses at two replicas send one request", async () => {
    const { say, sent, server, confirmationId } = await start();
    await startGateway(server.address, { mappings: [ORDER_MAPPING] });
    const ids = Array.from({ length: 10 }, (_, n) => (turn === alone || n % 2 ? { confirmationId, ...alone } : {}));
    const replies = await Promise.all(ids.map((id) => say("yes", id)));
    expect(replies.map(({ error }) => error).sort()).toEqual([...Array(9).fill("nothing_to_confirm"), undefined]);
    expect(sent()).toEqual([order(1000).payload]);
  });

  it("a no drops it", async () => {
    const { say, sent, confirmationId } = await start();
    expect((await say("no", { ...turn, confirmationId })).error).toBe("cancelled");
    expect((await say("yes", { ...turn, confirmationId })).error).toBe("nothing_to_confirm");
    expect(sent()).toEqual([]);
  });

  it("a yes with a change is planned again, and voids it", async () => {
    const { say, sent, confirmationId } = await start();
    expect((await say("yes but make it 40", { ...turn, confirmationId })).data).toEqual(order(40).payload);
    expect((await say("yes", { ...turn, confirmationId })).error).toBe("nothing_to_confirm");
    expect(sent()).toEqual([order(40).payload]);
  });

  it("it is void after five minutes", async () => {
    const { say, confirmationId } = await start();
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 300_000 });
    onTestFinished(() => vi.useRealTimers());
    expect((await say("yes", { ...turn, confirmationId })).message).toContain("expired");
  });

  it.each([{ requestSubject: "other.req" }, { requestSchema: { required: ["account"] } }, { internal: true }])(
    "it is void once the mapping has %j",
    async (change) => {
      const { say, sent, registry, confirmationId } = await start();
      registry.register({ ...ORDER_MAPPING, ...change });
      expect([(await say("yes", { ...turn, confirmationId })).error, sent()]).toEqual(["nothing_to_confirm", []]);
    },
  );

  it("an iterative plan goes on from the confirmed step, and repeats none", async () => {
    const steps = [plan({ n: 1 }), plan({ n: 2 }), plan({ n: 3 }), { action: "final_reply", result: "done" }];
    const prompts = [];
    const llmCall = async (prompt) =>
      JSON.stringify(steps[prompts.push(prompt) && (prompt.match(/<response>/g)?.length ?? 0)]);
    const { say, requests } = await talk({
      llmCall,
      confirm: "inferred",
      mappings: [{ ...ORDER_MAPPING, requestSchema: undefined, llmIterative: true }],
    });
    const yes = ({ detail }) => say("yes", { ...turn, confirmationId: detail.confirmation_id });
    const second = await say("place order 1", turn);
    expect(second.completed_steps).toHaveLength(1);
    const third = await yes(second);
    expect((await say("make it 3", { ...turn, confirmationId: third.detail.confirmation_id })).data).toBe("done");
    expect(requests.map(({ body, headers }) => [body.n, headers["x-step"]])).toEqual([1, 2, 3].map((n) => [n, `${n}`]));
    expect(prompts[2]).toContain('<command>"place order 1"</command>');
  });
});

it("is void after any other turn, but not after a yes that answered nothing", async () => {
  const { say, sent, confirmationId } = await asked();
  await say("help");
  expect((await say("yes", { confirmationId })).error).toBe("nothing_to_confirm");
  await say("fewer");
  expect((await say("yes", { confirmationId })).error).toBe("nothing_to_confirm");
  await say("yes");
  expect(sent()).toEqual([order(40).payload]);
});

it("is not confirmed by a yes that was sent before the question", async () => {
  const planning = gate();
  const llmCall = () => planning.opened.then(() => JSON.stringify(order(1000)));
  const { say, sent, peer } = await talk({ llmCall, concurrency: 1 });
  const replies = [say(VAGUE), say("yes")];
  await expect.poll(async () => (await peer.jsm.streams.info("AI_STREAM")).state.messages).toBe(2);
  planning.open();
  expect((await Promise.all(replies)).map(({ error }) => error)).toEqual([
    "confirmation_required",
    "nothing_to_confirm",
  ]);
  expect(sent()).toEqual([]);
});

describe("the policy", () => {
  it("keeps what it denies from being offered", async () => {
    expect((await asked({ policy: policyOf("DENY") })).reply.error).toBe("denied");
  });

  it("is asked again after the yes, and a yes is no approval", async () => {
    const { say, sent, server } = await asked({ policy: policyOf("REQUIRE_APPROVAL") });
    const risk = await connectClient(server.address, { actor: "risk" });
    expect(await risk.approvals()).toEqual([]);
    const onProgress = ({ approval_id }) => approval_id && risk.reject(approval_id);
    expect([(await say("yes", { onProgress })).error, sent()]).toEqual(["denied", []]);
  });

  it("counts a throttled request once", async () => {
    const { say } = await asked({ policy: policyOf("THROTTLE", { max_per_minute: 1 }) });
    expect((await say("yes")).data).toEqual(order(1000).payload);
  });

  it("reads the inferred paths, with confirmation off too, and none after a yes", async () => {
    const when = '"qty" in inferred';
    const { reply, say } = await asked({ policy: policyOf("DENY", {}, { when }) }, alone);
    expect([reply.error, (await say("place order to buy 40 EURUSD", alone)).error]).toEqual(["denied", undefined]);
    const confirming = await asked({ policy: policyOf("REQUIRE_APPROVAL", {}, { when }) });
    expect((await confirming.say("yes")).data).toEqual(order(1000).payload);
  });
});

it("goes on with a stored conversation of version 1", async () => {
  const messages = readFileSync("test/samples/conversation-v1.jsonl", "utf8").trim().split("\n").map(JSON.parse);
  vi.useFakeTimers({ toFake: ["Date"], now: messages.at(-1).entry.at });
  onTestFinished(() => vi.useRealTimers());
  const { say, peer } = await talk({ llmCall: scriptedModel(ASK) });
  for (const { subject, entry } of messages) await peer.command(entry, {}, subject);
  expect((await say("yes")).data).toEqual(order(1000).payload);
});
