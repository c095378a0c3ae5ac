import { describe, expect, it } from "vitest";
import { scriptedModel } from "../../src/testing/index.js";
import { startLink } from "../support/link.js";
import { emptyStage, gate, ORDER, plan, stage, startGateway } from "../support/stage.js";

const order = { cmd: "place order" };
const ITERATIVE = { ...ORDER, llmIterative: true };
const done = { action: "final_reply", result: "done" };

/** One replica has the command in hand, behind a link that can fail. `takeOver` starts another. */
async function inHand(options = {}) {
  const { server, peer } = await emptyStage();
  const link = await startLink(server.port);
  const first = await startGateway(link.address, { ackWaitSeconds: 0.3, ...options });
  const requests = await peer.listen("orders.req");
  const replies = await peer.listen("ai.human.replies");
  const takeOver = (changes = {}) => startGateway(server.address, { ackWaitSeconds: 0.3, ...options, ...changes });
  return { peer, link, first, requests, replies, takeOver, reply: peer.ask(order) };
}

describe("a replica that takes over", () => {
  it("finds the response that came while no one listened, without reading the stream's history", async () => {
    const { server, peer } = await emptyStage();
    const link = await startLink(server.port);
    await startGateway(link.address, { ackWaitSeconds: 0.3 });
    for (let n = 0; n < 2000; n++) peer.publish("orders.resp", { stale: true }, { "x-correlation-id": "c" });
    const requests = await peer.listen("orders.req");
    const reads = await peer.listen("$JS.API.STREAM.MSG.GET.AI_STREAM");
    const reply = peer.ask(order, { id: "c" });
    await expect.poll(() => requests).toHaveLength(1);
    link.cut();
    peer.respond("orders.resp", requests[0], { id: 7 });

    await startGateway(server.address, { ackWaitSeconds: 0.3 });
    expect((await reply).body.data).toEqual({ id: 7 });
    expect(requests).toHaveLength(1);
    expect(reads.length).toBeLessThan(5);
  });

  it("says outcome_unknown at the deadline, and does not send again", async () => {
    const { link, requests, takeOver, reply } = await inHand({ pendingTimeoutSeconds: 1 });
    await expect.poll(() => requests).toHaveLength(1);
    link.cut();
    await takeOver();
    expect((await reply).body.error).toBe("outcome_unknown");
    expect(requests).toHaveLength(1);
  });

  it("sends an idempotent request again at once, as it was planned and under the same key", async () => {
    const { peer, link, requests, takeOver, reply } = await inHand({ mappings: [{ ...ORDER, idempotent: true }] });
    await expect.poll(() => requests).toHaveLength(1);
    link.cut();
    await takeOver({ llmCall: scriptedModel(plan({ qty: 999 })) });
    await expect.poll(() => requests).toHaveLength(2);
    peer.respond("orders.resp", requests[1], { id: 7 });
    expect((await reply).body.data).toEqual({ id: 7 });
    const [once, again] = requests.map(({ text, headers }) => [text, headers["x-idempotency-key"]]);
    expect(again).toEqual(once);
  });

  it("goes on in the middle of an iterative plan", async () => {
    const llmCall = scriptedModel(plan({ qty: 1 }), plan({ qty: 2 }));
    const { peer, link, requests, takeOver, reply } = await inHand({ mappings: [ITERATIVE], llmCall });
    await expect.poll(() => requests).toHaveLength(1);
    peer.respond("orders.resp", requests[0], { id: "first" });
    await expect.poll(() => requests).toHaveLength(2);
    link.cut();
    peer.respond("orders.resp", requests[1], { id: "second" });
    const successor = scriptedModel(done);
    await takeOver({ llmCall: successor });
    expect((await reply).body.data).toBe("done");
    expect(successor.calls[0].prompt).toMatch(/"qty":1.*"first".*"qty":2.*"second"/s);
    expect(requests).toHaveLength(2);
  });

  it("fences the replica that wakes with a plan of its own", async () => {
    const [asked, answer] = [gate(), gate<string>()];
    const llmCall = () => {
      asked.open();
      return answer.opened;
    };
    const { peer, link, first, requests, replies, takeOver, reply } = await inHand({ llmCall, stopGraceSeconds: 20 });
    await peer.serve("orders", ({ body }) => body);
    await asked.opened;
    link.stall();
    await takeOver({ llmCall: scriptedModel(plan({ qty: 1 })) });
    await reply;
    answer.open(JSON.stringify(plan({ qty: 999 })));
    link.restore();
    await first.gateway.stop();
    await peer.nc.flush();
    expect(requests.map(({ body }) => body)).toEqual([{ qty: 1 }]);
    expect(new Set(replies.map(({ text }) => text)).size).toBe(1);
  });
});

it.each([{ "x-step": "1" }, { "x-trace-id": "t" }, { "x-sent-at": "noon" }])(
  "a response that comes again with %j does not answer the next step",
  async (headers) => {
    const llmCall = scriptedModel(plan(), plan(), done);
    const { peer } = await stage({ mappings: [ITERATIVE], llmCall });
    await peer.listen("orders.req", (request) => {
      peer.respond("orders.resp", request, { id: "first" }, headers);
      if (request.headers["x-step"] === "2") peer.respond("orders.resp", request, { id: "second" });
    });
    await peer.ask(order);
    expect(llmCall.calls[2].prompt.match(/first|second/g)).toEqual(["first", "second"]);
  },
);

it("a model and a service slower than ackWaitSeconds cause no redelivery", async () => {
  const slowly = (value) => new Promise((resolve) => setTimeout(resolve, 1500, value));
  const { peer } = await stage({ ackWaitSeconds: 1, llmCall: () => slowly(JSON.stringify(plan())) });
  await peer.serve("orders", () => slowly({ id: 7 }));
  expect((await peer.ask(order)).body.data).toEqual({ id: 7 });
  expect((await peer.jsm.consumers.info("AI_STREAM", "command-gateway")).delivered.consumer_seq).toBe(1);
});

it("a command that waited too long gets expired", async () => {
  const { peer, gateway } = await stage({ maxCommandAgeSeconds: 0.1 });
  const requests = await peer.listen("orders.req");
  await gateway.stop();
  const reply = peer.ask(order);
  const age = async () => {
    const { state } = await peer.jsm.streams.info("AI_STREAM");
    return state.messages && Date.now() - Date.parse(state.last_ts);
  };
  await expect.poll(age).toBeGreaterThan(100);
  await gateway.start();
  expect([(await reply).body.error, requests]).toEqual(["expired", []]);
});
