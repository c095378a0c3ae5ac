import { describe, expect, it } from "vitest";
import { scriptedModel } from "../../src/testing/index.js";
import { echoModel, gate, ORDER, office, plan, policyOf, sendUntil, startGateway } from "../support/stage.js";

const order = { cmd: "place order" };
const refusal = (promise) =>
  promise.then(
    () => "accepted",
    ({ code }) => code,
  );

function hangingModel() {
  const signals = [];
  return Object.assign((_prompt, _system, { signal }) => new Promise(() => signals.push(signal)), { signals });
}

describe("progress", () => {
  it("tells each stage, in order, before the reply", async () => {
    const llmCall = scriptedModel(plan(), { action: "final_reply", result: "done" });
    const { trader, risk } = await office({
      llmCall,
      mappings: [{ ...ORDER, llmIterative: true }],
      policy: policyOf("REQUIRE_APPROVAL"),
    });
    const stages = [];
    const onProgress = ({ stage, step, approval_id }) => {
      stages.push(`${stage} ${step}`);
      if (approval_id) risk.approve(approval_id);
      throw new Error("a bug in the UI");
    };
    await trader.send("place order", {}, { onProgress });
    expect(stages).toEqual(["planning 1", "awaiting_approval 1", "sent 1", "step_done 1", "planning 2"]);
  });

  it("goes to x-reply-on, never to the reply subject, and not to a forbidden one", async () => {
    const { peer, requests } = await office();
    const progress = await peer.listen("chat.progress");
    await peer.ask(order, { id: "c", headers: { "x-reply-on": "chat.progress" } });
    expect(progress[1].body).toEqual({
      correlation_id: "c",
      stage: "sent",
      step: 1,
      command: "place order",
      subject: "orders.req",
    });
    expect((await peer.ask(order, { headers: { "x-reply-on": "ai.human.replies" } })).body.data).toEqual({});
    expect((await peer.ask(order, { headers: { "x-reply-on": "orders.req" } })).body.error).toBe(
      "invalid_reply_subject",
    );
    expect(requests).toHaveLength(2);
  });
});

describe("cancelling", () => {
  it("through any replica aborts the model call, and nothing is sent", async () => {
    const llmCall = hangingModel();
    const { server, trader, requests } = await office({ llmCall });
    const runs = await Promise.all(Array.from({ length: 8 }, () => sendUntil(trader, "planning")));
    await startGateway(server.address, { llmCall });
    for (const { correlation_id, reply } of runs) {
      await trader.cancel(correlation_id);
      expect(await reply).toMatchObject({ error: "cancelled", message: expect.stringContaining("Nothing was sent") });
    }
    expect([llmCall.signals.map(({ aborted }) => aborted), requests]).toEqual([Array(8).fill(true), []]);
  });

  it("works on a command that still waits in the stream, while every slot is taken", async () => {
    const llmCall = hangingModel();
    const { trader } = await office({ llmCall, concurrency: 1 });
    const first = await sendUntil(trader, "planning");
    const second = trader.send("place order", {}, { correlationId: "second" });
    await trader.cancel("second");
    await trader.cancel(first.correlation_id);
    expect([(await second).error, llmCall.signals.length]).toEqual(["cancelled", 1]);
  });

  it("says what had run and what may have, and sends no further step", async () => {
    const llmCall = scriptedModel(plan({ qty: 1 }), plan({ qty: 2 }), plan({ qty: 3 }));
    const { peer, trader, requests } = await office(
      { llmCall, mappings: [{ ...ORDER, llmIterative: true }] },
      { answering: false },
    );
    const replies = await peer.listen("ai.human.replies.trader.*.*");
    const { reply } = await sendUntil(trader, "sent", {}, "c");
    await expect.poll(() => requests).toHaveLength(1);
    peer.respond("orders.resp", requests[0], { id: 7 });
    await expect.poll(() => requests).toHaveLength(2);
    await trader.cancel("c");
    peer.respond("orders.resp", requests[1], { id: 8 });
    expect(await reply).toMatchObject({
      error: "cancelled",
      completed_steps: [{ step: 1, data: { id: 7 } }],
      detail: { may_have_run: { step: 2 } },
    });
    await peer.settled("AI_STREAM", "command-gateway-actors");
    expect([requests.length, replies.find(({ body }) => body.error).headers["x-status"]]).toEqual([2, "cancelled"]);
  });

  it("withdraws an approval", async () => {
    const { trader, risk, requests } = await office({ policy: policyOf("REQUIRE_APPROVAL") });
    const { reply, approval_id, correlation_id } = await sendUntil(trader, "awaiting_approval");
    await trader.cancel(correlation_id);
    expect([(await reply).error, await risk.approvals(), await refusal(risk.approve(approval_id)), requests]).toEqual([
      "cancelled",
      [],
      "already_settled",
      [],
    ]);
  });

  it("is refused for a run that is over or unknown, and leaves the id free", async () => {
    const { trader } = await office();
    await trader.send("place order", {}, { correlationId: "over" });
    expect([await refusal(trader.cancel("over")), await refusal(trader.cancel("unknown"))]).toEqual([
      "already_settled",
      "not_found",
    ]);
    expect((await trader.send("place order", {}, { correlationId: "unknown" })).error).toBeUndefined();
  });

  it("is refused when no gateway runs", async () => {
    const { trader, gateway } = await office();
    await gateway.stop();
    expect(await refusal(trader.cancel("c"))).toBe("unavailable");
  });
});

it("a run is its own actor's to cancel or to see, at every stage", async () => {
  const answer = gate();
  const { trader, other, anonymous } = await office({
    llmCall: (prompt) => answer.opened.then(() => echoModel(prompt)),
  });
  const intrusions = () =>
    Promise.all([other, anonymous].flatMap((client) => [refusal(client.cancel("c")), refusal(client.result("c"))]));
  const { reply } = await sendUntil(trader, "planning", { qty: 1 }, "c");
  const result = trader.result("c");
  expect(await intrusions()).toEqual(Array(4).fill("not_found"));
  answer.open();
  expect(await result).toEqual({ ...(await reply), data: { qty: 1 } });
  expect(await intrusions()).toEqual(Array(4).fill("not_found"));
});

it("cancels a command without a correlation id by the one that its progress gave", async () => {
  const { peer, anonymous } = await office({ llmCall: () => new Promise(() => {}) });
  const [progress, replies] = [await peer.listen("progress"), await peer.listen("ai.human.replies")];
  await peer.command({ cmd: "place order" }, { "x-reply-on": "progress" });
  await expect.poll(() => progress).toHaveLength(1);
  await anonymous.cancel(progress[0].body.correlation_id);
  await expect.poll(() => replies[0]?.body.error).toBe("cancelled");
});
