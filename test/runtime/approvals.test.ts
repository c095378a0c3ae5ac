import { describe, expect, it, onTestFinished } from "vitest";
import { PolicyAdmin } from "../../src/index.js";
import { scriptedModel } from "../../src/testing/index.js";
import { connectPeer } from "../support/peer.js";
import { connectClient, echoModel, ORDER, office, plan, policyOf, sendUntil, startGateway } from "../support/stage.js";

const HELD = policyOf("REQUIRE_APPROVAL", {}, { when: "payload.qty > 1000" });
const hold = (client, id?: string) => sendUntil(client, "awaiting_approval", { qty: 5000 }, id);
const refusal = (promise) =>
  promise.then(
    () => "accepted",
    ({ code }) => code,
  );
const wakeUps = async (peer) => (await peer.jsm.streams.info("AI_STREAM_WAKE")).state.messages;

describe("a run that needs approval", () => {
  it("is listed, holds no slot, and once approved sends that payload with no new model call", async () => {
    const llmCall = scriptedModel(plan({ qty: 5000 }), plan({ qty: 1 }));
    const { peer, trader, risk, requests } = await office({ policy: HELD, llmCall, concurrency: 1 });
    const { reply, approval_id, expires_at } = await hold(trader, "c");
    const listed = {
      approval_id,
      correlation_id: "c",
      command: "place order",
      subject: "orders.req",
      payload: { qty: 5000 },
    };
    expect(await risk.approvals()).toEqual([
      expect.objectContaining({ ...listed, actor: "trader", rule: "the-rule", reason: "Because.", expires_at }),
    ]);
    expect((Date.parse(expires_at) - Date.now()) / 3600_000).toBeCloseTo(24, 1);
    await peer.settled("AI_STREAM", "command-gateway-actors");
    expect(await trader.send("place order")).toMatchObject({ data: { qty: 1 } });

    await risk.approve(approval_id);
    expect(await risk.approvals()).toEqual([]);
    expect(await reply).toMatchObject({ correlation_id: "c", data: { qty: 5000 } });
    expect([requests.map(({ body }) => body.qty), llmCall.calls.length]).toEqual([[1, 5000], 2]);
    expect(requests[1].headers["x-actor"]).toBe("trader");
    await expect.poll(() => wakeUps(peer)).toBe(0);
  });

  it("shows the approver what was typed, when, and where each value came from", async () => {
    const llmCall = scriptedModel(plan({ qty: 5000, symbol: "EURUSD", side: "buy" }));
    const { trader, risk } = await office({ policy: HELD, llmCall });
    const before = Date.now();
    trader.send("place order for 5k", { side: "buy" }).catch(() => {});
    await expect.poll(() => risk.approvals()).toHaveLength(1);
    const [approval] = await risk.approvals();
    expect(approval).toMatchObject({ cmd: "place order for 5k", args: { side: "buy" }, confirmed: false });
    expect(approval.sources).toEqual({ qty: "words", symbol: "inferred", side: "args" });
    expect(Date.parse(approval.requested_at)).toBeGreaterThanOrEqual(before);
  });

  it("passes a rejection's reason to the person and the journal", async () => {
    const { trader, risk } = await office({ policy: HELD });
    const { reply, approval_id } = await hold(trader, "c");
    await expect(risk.reject(approval_id, "x".repeat(1001))).rejects.toThrow("reason");
    await risk.reject(approval_id, "Over budget.");
    expect(await reply).toMatchObject({ error: "denied", message: "The request was rejected by risk. Over budget." });
    expect((await trader.trace("c")).events).toContainEqual(
      expect.objectContaining({ type: "answered", verdict: "rejected", reason: "Over budget." }),
    );
  });

  it("survives a restart of gateway and broker and a deleted consumer, and resumes on another replica", async () => {
    const { server, trader, gateway } = await office({ policy: HELD });
    const { approval_id } = await hold(trader, "c");
    await Promise.all([gateway.stop(), trader.close()]);
    await server.stop();
    await server.start();
    const peer = await connectPeer(server.address);
    await peer.serve("orders", ({ body }) => body);
    await peer.jsm.consumers.delete("AI_STREAM_WAKE", "wake-ups");
    await startGateway(server.address, { policy: HELD, llmCall: scriptedModel(new Error("not to be called")) });
    await (await connectClient(server.address, { actor: "risk" })).approve(approval_id);
    const reloaded = await connectClient(server.address, { actor: "trader" });
    expect(await reloaded.result("c")).toMatchObject({ data: { qty: 5000 } });
  });

  it.each([
    ["has gained a denied risk tag", { riskTags: ["frozen"] }, "frozen"],
    ["has another subject", { requestSubject: "elsewhere" }, "mapping"],
    ["has a stricter contract", { requestSchema: { properties: { qty: { maximum: 1 } } } }, "mapping"],
  ])("is denied if by then its mapping %s", async (_, changes, rule) => {
    const frozen = { name: "frozen", match: { risk_tags: "frozen" }, decision: "DENY" };
    const { registry, trader, risk, requests } = await office({ policy: { rules: [frozen, ...HELD.rules] } });
    const { reply, approval_id } = await hold(trader);
    registry.register({ ...registry.get("place order"), ...changes });
    await risk.approve(approval_id);
    expect([await reply, requests]).toMatchObject([{ error: "denied", rule }, []]);
  });

  it("is waited for by result() while no gateway runs", async () => {
    const { peer, gateway, trader, risk } = await office({ policy: HELD });
    const { approval_id } = await hold(trader, "c");
    await gateway.stop();
    const result = trader.result("c");
    await expect(trader.commands()).rejects.toMatchObject({ code: "unavailable" });
    await gateway.start();
    await risk.approve(approval_id);
    expect(await result).toMatchObject({ data: { qty: 5000 } });
    await peer.settled("AI_STREAM_WAKE", "wake-ups");
  });

  it("is denied when rejected", async () => {
    const { trader, risk, requests } = await office({ policy: HELD });
    const { reply, approval_id } = await hold(trader);
    await risk.reject(approval_id);
    expect([await reply, requests]).toMatchObject([
      { error: "denied", rule: "the-rule", message: expect.stringContaining("risk") },
      [],
    ]);
  });

  it("expires with no answer, on whichever replica is there by then", async () => {
    const policy = policyOf("REQUIRE_APPROVAL", { approval_timeout_sec: 1 });
    const { server, peer, gateway, trader, risk, requests } = await office({ policy });
    const { reply, approval_id, expires_at } = await hold(trader);
    await gateway.stop();
    await startGateway(server.address);
    expect(await reply).toMatchObject({ error: "expired" });
    expect(Date.now()).toBeGreaterThanOrEqual(Date.parse(expires_at));
    expect([await refusal(risk.approve(approval_id)), requests]).toEqual(["already_settled", []]);
    await expect.poll(() => wakeUps(peer)).toBe(0);
  });

  it.each([
    ["denies it", policyOf("DENY"), { error: "denied" }],
    ["wants another approver", policyOf("REQUIRE_APPROVAL", { approvers: "other" }), { error: "denied" }],
    ["still allows it", policyOf("REQUIRE_APPROVAL"), { data: { qty: 5000 } }],
  ])("is judged again by a new policy that %s", async (_, policy, outcome) => {
    const { server, trader, risk, requests } = await office({ policy: HELD });
    const { reply, approval_id } = await hold(trader);
    const admin = await PolicyAdmin.connect({ nats: { servers: server.address }, actor: "ops" });
    onTestFinished(() => admin.close());
    await admin.publish(policy);
    await risk.approve(approval_id);
    expect([await reply, requests.length]).toMatchObject([outcome, outcome.error ? 0 : 1]);
  });

  it("needs one for each step, even for the same payload", async () => {
    const llmCall = scriptedModel(plan({ qty: 5000 }), plan({ qty: 5000 }), { action: "final_reply", result: "done" });
    const { trader, risk, requests } = await office({
      policy: HELD,
      llmCall,
      mappings: [{ ...ORDER, llmIterative: true }],
    });
    const { reply, approval_id } = await hold(trader);
    await risk.approve(approval_id);
    await expect.poll(() => risk.approvals()).toHaveLength(1);
    expect([await refusal(risk.approve(approval_id)), requests.length]).toEqual(["already_settled", 1]);
    await risk.approve((await risk.approvals())[0].approval_id);
    expect([(await reply).data, requests.length]).toEqual(["done", 2]);
  });

  it("is one approval however often its command is sent, and every sender gets the reply", async () => {
    const { trader, risk, requests } = await office({ policy: HELD });
    const { reply, approval_id } = await hold(trader, "c");
    const again = trader.send("place order", { qty: 5000 }, { correlationId: "c" });
    expect(await risk.approvals()).toHaveLength(1);
    await risk.approve(approval_id);
    expect([await again, requests.length]).toEqual([await reply, 1]);
  });
});

describe("an answer", () => {
  it("is refused from the requester, from anyone anonymous and from anyone not listed, who see nothing either", async () => {
    const { trader, risk, other, anonymous } = await office({
      policy: policyOf("REQUIRE_APPROVAL", { approvers: ["risk", "trader"] }),
    });
    const { approval_id } = await hold(trader);
    for (const client of [trader, anonymous, other]) {
      const tries = [
        await client.approvals(),
        await refusal(client.approve(approval_id)),
        await refusal(client.reject(approval_id)),
      ];
      expect(tries).toEqual([[], "forbidden", "forbidden"]);
    }
    expect(await risk.approvals()).toHaveLength(1);
  });

  it("is refused for an id that is unknown", async () => {
    const { trader, risk } = await office({ policy: HELD });
    const { approval_id } = await hold(trader);
    for (const id of ["", "*", "a.b", `${approval_id.slice(0, 33)}${"0".repeat(32)}`])
      expect(await refusal(risk.approve(id))).toBe("not_found");
  });

  it("wins alone among many at once, on two replicas", async () => {
    const { server, peer, trader, risk, other, requests } = await office({ policy: HELD });
    await startGateway(server.address, { policy: HELD, llmCall: echoModel });
    for (let round = 0; round < 5; round++) {
      const { reply, approval_id } = await hold(trader);
      const before = requests.length;
      const verbs = ["approve", "reject", "reject", "approve", "approve", "reject"].slice(round % 2);
      const results = await Promise.all(
        verbs.map((verb, index) => refusal([risk, other][index % 2][verb](approval_id))),
      );
      expect(results.toSorted()).toEqual(["accepted", ...verbs.slice(1).map(() => "already_settled")]);
      const approved = verbs[results.indexOf("accepted")] === "approve";
      expect([(await reply).error, requests.length - before]).toEqual(approved ? [undefined, 1] : ["denied", 0]);
    }
    await expect.poll(() => wakeUps(peer)).toBe(0);
  });
});

it("a list that is too long for one message comes whole and in pages", async () => {
  const { trader, risk, peer } = await office({
    policy: HELD,
    compressOutbound: false,
    mappings: [{ ...ORDER, planning: "args" }],
  });
  const args = { qty: 5000, note: "x".repeat(3000) };
  await Promise.all(Array.from({ length: 450 }, () => sendUntil(trader, "awaiting_approval", args)));
  const pages = await peer.listen("ai.human.commands-control.approvals.risk");
  expect(await risk.approvals()).toHaveLength(450);
  expect(pages.length).toBeGreaterThan(3);
});

it("a UI that knows only the wire format can list and approve", async () => {
  const { peer, trader } = await office({ policy: HELD });
  const { reply } = await hold(trader);
  const answers = await peer.listen("ai.human.replies.risk.ui");
  const ask = async (verb, body) => {
    peer.publish(
      `ai.human.commands-control.${verb}.risk`,
      { ...body, reply_subject: "ai.human.replies.risk.ui" },
      { "x-correlation-id": "q" },
    );
    await expect.poll(() => answers).toHaveLength(1);
    return answers.pop();
  };
  const [{ approval_id }] = (await ask("approvals", {})).body.approvals;
  expect((await ask("approve", { approval_id: 1 })).body.error).toBe("invalid_request");
  expect((await ask("bless", { approval_id })).body.error).toBe("invalid_request");
  expect(await ask("approve", { approval_id })).toMatchObject({
    body: { status: "approved" },
    headers: { "x-correlation-id": "q" },
  });
  expect(await reply).toMatchObject({ data: { qty: 5000 } });
});
