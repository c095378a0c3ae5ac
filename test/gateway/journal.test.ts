import { describe, expect, it } from "vitest";
import { scriptedModel } from "../../src/testing/index.js";
import { plan, stage, startGateway } from "../support/stage.js";

const order = { cmd: "place order", args: { side: "buy", qty: 1 } };

describe("a command that is sent again under its correlation id", () => {
  it("gets the recorded reply, with no second request or model call", async () => {
    const llmCall = scriptedModel(plan());
    const { peer } = await stage({ llmCall });
    const requests = await peer.serve("orders", () => ({ id: Math.random() }));
    const first = await peer.ask(order, { id: "c" });
    const second = await peer.ask(
      { ...order, args: { qty: 1, side: "buy" }, reply_subject: "chat" },
      { id: "c", replyOn: "chat" },
    );
    expect(second.text).toBe(first.text);
    expect([requests.length, llmCall.calls.length]).toEqual([1, 1]);
  });

  it("gets it from another gateway too, whose model plans something else", async () => {
    const { server, peer, gateway } = await stage();
    const requests = await peer.serve("orders", () => ({ id: Math.random() }));
    const first = await peer.ask(order, { id: "c" });
    await gateway.stop();
    await startGateway(server.address, { llmCall: scriptedModel(plan({ qty: 999 })) });
    expect((await peer.ask(order, { id: "c" })).text).toBe(first.text);
    expect(requests).toHaveLength(1);
  });

  it("runs once when twenty copies reach two replicas at once, and each copy is answered", async () => {
    const { server, peer } = await stage();
    await startGateway(server.address);
    const requests = await peer.serve("orders", () => ({ id: Math.random() }));
    const replies = await peer.listen("ai.human.replies");
    for (let copy = 0; copy < 20; copy++) peer.publish("ai.human.commands", order, { "x-correlation-id": "c" });
    await expect.poll(() => replies).toHaveLength(20);
    expect(new Set(replies.map(({ text }) => text)).size).toBe(1);
    expect(requests).toHaveLength(1);
  });

  it("gets the recorded error, even if it would work now", async () => {
    const { peer } = await stage();
    const first = await peer.ask(order, { id: "c" });
    const requests = await peer.serve("orders", () => ({}));
    expect((await peer.ask(order, { id: "c" })).body).toEqual({ ...first.body, error: "service_unavailable" });
    expect(requests).toEqual([]);
  });

  it.each([
    ["another command", { ...order, cmd: "dance" }, {}],
    ["other arguments", { ...order, args: { qty: 2 } }, {}],
    ["another actor", order, { subject: "ai.human.commands.boss", replyOn: "ai.human.replies.boss" }],
  ])("is a conflict with %s, and leaves the first outcome standing", async (_, body, route) => {
    const { peer } = await stage();
    const requests = await peer.serve("orders", () => ({ id: 7 }));
    await peer.ask(order, { id: "c" });
    expect((await peer.ask(body, { id: "c", ...route })).body.error).toBe("correlation_id_conflict");
    expect((await peer.ask(order, { id: "c" })).body.data).toEqual({ id: 7 });
    expect(requests).toHaveLength(1);
  });
});

it("journals the plan before the request leaves, and acknowledges the command only after the reply", async () => {
  const { peer } = await stage();
  const entries = async () => {
    const { state } = await peer.jsm.streams.info("AI_STREAM_JOURNAL", { subjects_filter: "*.*.journal.run.*" });
    return Object.values(state.subjects ?? {});
  };
  const requests = await peer.listen("orders.req");
  const reply = peer.ask(order);
  await expect.poll(() => requests).toHaveLength(1);
  expect(await entries()).toEqual([1]);
  expect(await peer.jsm.consumers.info("AI_STREAM", "command-gateway")).toMatchObject({ num_ack_pending: 1 });

  peer.respond("orders.resp", requests[0], {});
  await reply;
  expect(await entries()).toEqual([2]);
  await peer.settled();
});
