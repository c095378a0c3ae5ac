import { readFileSync } from "node:fs";
import { describe, expect, it, onTestFinished } from "vitest";
import { Policy, PolicyAdmin } from "../../src/index.js";
import { runKey } from "../../src/journal/run-store.js";
import { scriptedModel } from "../../src/testing/index.js";
import { createGateway, echoModel, ORDER, office, plan, policyOf, startGateway } from "../support/stage.js";

const order = { cmd: "place order" };
const LARGE = { when: "payload.qty > 1000" };

async function adminAt(servers, actor = "ops") {
  const admin = await PolicyAdmin.connect({ nats: { servers }, actor });
  onTestFinished(() => admin.close());
  return admin;
}

describe("a decision", () => {
  it("to deny sends nothing, and is journaled with its rule, reason and snapshot", async () => {
    const policy = policyOf("DENY", {}, { ...LARGE, environment: "prod", risk_tags: "write" });
    const { peer, requests } = await office({
      policy,
      environment: "prod",
      mappings: [{ ...ORDER, riskTags: ["write"] }],
    });
    const reply = await peer.ask({ ...order, args: { qty: 1001 } }, { id: "c" });
    expect(reply.body).toMatchObject({
      error: "denied",
      rule: "the-rule",
      message: expect.stringContaining("Because."),
    });
    expect([reply.headers["x-status"], requests]).toEqual(["denied", []]);
    const entry = await peer.jsm.streams.getMessage("AI_STREAM_JOURNAL", {
      last_by_subj: `*.*.journal.${runKey("c")}`,
    });
    const { snapshot } = new Policy(policy);
    expect(entry.json().events).toContainEqual({
      type: "decided",
      decision: "DENY",
      rule: "the-rule",
      reason: "Because.",
      snapshot,
      environment: "prod",
    });
    expect((await peer.ask({ ...order, args: { qty: 1000 } })).body.data).toEqual({ qty: 1000 });
    expect((await peer.ask({ ...order, args: {} })).body.error).toBe("denied");
  });

  it.each([{ planning: "args" }, { planCacheSeconds: 60 }])("is made for a plan with %j too", async (fields) => {
    const { server, trader } = await office({ mappings: [{ ...ORDER, ...fields }] });
    expect(await trader.send("place order", { qty: 1 })).toMatchObject({ data: { qty: 1 } });
    await (await adminAt(server.address)).publish(policyOf("DENY"));
    expect(await trader.send("place order", { qty: 1 })).toMatchObject({ error: "denied" });
  });

  it("is made for every step", async () => {
    const llmCall = scriptedModel(plan({ qty: 1 }), plan({ qty: 5000 }));
    const { trader, requests } = await office({
      llmCall,
      mappings: [{ ...ORDER, llmIterative: true }],
      policy: policyOf("DENY", {}, LARGE),
    });
    expect(await trader.send("place order")).toMatchObject({ error: "denied", completed_steps: [{ step: 1 }] });
    expect(requests).toHaveLength(1);
  });

  it("with max_runtime_sec shortens the wait for the response", async () => {
    const { trader } = await office(
      { policy: policyOf("ALLOW_WITH_CONSTRAINTS", { max_runtime_sec: 0.2 }) },
      { answering: false },
    );
    expect(await trader.send("place order")).toMatchObject({
      error: "timeout",
      message: expect.stringContaining("0.2 s"),
    });
  });

  it("to throttle counts each actor apart, across replicas, and a repeated command once", async () => {
    const policy = policyOf("THROTTLE", { max_per_minute: 5 });
    const { server, trader, other, requests } = await office({ policy });
    await startGateway(server.address, { policy, llmCall: echoModel });
    for (let copy = 0; copy < 4; copy++) await trader.send("place order", {}, { correlationId: "c" });
    const replies = await Promise.all(Array.from({ length: 30 }, () => trader.send("place order")));
    expect(replies.filter(({ error }) => error)).toMatchObject(
      Array(26).fill({ error: "throttled", rule: "the-rule" }),
    );
    expect([(await other.send("place order")).error, requests.length]).toEqual([undefined, 6]);
  });
});

it("a broken policy keeps a gateway from being made", () => {
  expect(() => createGateway("127.0.0.1:1", { policy: { rules: [{ name: "a", decison: "ALLOW" }] } })).toThrow(
    "rules[0].decison: unknown field",
  );
});

it("with a policy, anonymous replies go only to the default subject and to inboxes", async () => {
  const { peer, anonymous } = await office({ policy: policyOf("ALLOW") });
  for (const reply_subject of ["chat.1", "ai.human.replies.trader"]) {
    expect((await peer.ask({ ...order, reply_subject })).body.error).toBe("invalid_reply_subject");
  }
  expect(await anonymous.send("place order", { qty: 1 })).toMatchObject({ data: { qty: 1 } });
});

describe("a published policy", () => {
  const errorsOf = async (client) =>
    new Set((await Promise.all(Array.from({ length: 8 }, () => client.send("place order")))).map(({ error }) => error));

  it("wins over the configured one on every replica, is listed with who and when, and can be rolled back", async () => {
    const configured = { policy: policyOf("ALLOW"), concurrency: 1 };
    const { server, trader } = await office(configured);
    const [ops, audit] = [await adminAt(server.address), await adminAt(server.address, "audit")];
    await expect(ops.rollback()).rejects.toThrow("No policy has been published");
    const began = new Date(Date.now() - 1).toISOString();
    const denying = await ops.publish(policyOf("DENY"));
    await startGateway(server.address, configured);
    expect(await errorsOf(trader)).toEqual(new Set(["denied"]));
    const allowing = await ops.publish("default_decision: allow");
    expect(await errorsOf(trader)).toEqual(new Set([undefined]));
    expect(await audit.rollback()).toBe(denying);
    expect(await errorsOf(trader)).toEqual(new Set(["denied"]));
    await ops.rollback("configured");
    expect(await errorsOf(trader)).toEqual(new Set([undefined]));
    await ops.rollback(allowing);
    await expect(ops.rollback("nonsense")).rejects.toThrow("no snapshot");

    const history = await ops.history();
    expect(history.map(({ by, action, snapshot }) => [by, action, snapshot])).toEqual([
      ["ops", "publish", denying],
      ["ops", "publish", allowing],
      ["audit", "rollback", denying],
      ["ops", "rollback", "configured"],
      ["ops", "rollback", allowing],
    ]);
    expect(history.every(({ at }) => at >= began && at <= new Date().toISOString())).toBe(true);
  });

  it("stays in force when a broken one follows, also after a restart", async () => {
    const { server, peer, gateway, trader, logs } = await office();
    const admin = await adminAt(server.address);
    await peer.command(readFileSync("test/samples/policy-v1.json"), {}, "command-gateway.AI_STREAM.policy.ops");
    await expect(admin.publish(policyOf("ALLOW", {}, { when: "(" }))).rejects.toThrow("when");
    await peer.command(
      { v: 1, action: "publish", document: { rulez: [] } },
      {},
      "command-gateway.AI_STREAM.policy.ops",
    );
    expect(await trader.send("place order", { qty: 5000 })).toMatchObject({ error: "denied", rule: "large" });
    await gateway.stop();
    await gateway.start();
    expect(await trader.send("place order", { qty: 5000 })).toMatchObject({ error: "denied", rule: "large" });
    expect((await admin.history()).map(({ action }) => action)).toEqual(["publish", "broken"]);
    expect(logs).toContainEqual(expect.objectContaining({ msg: "Skipped a broken policy" }));
  });
});

it("a simulation lists the recent decisions that a candidate would change, and changes nothing", async () => {
  const { server, trader } = await office({ environment: "prod" });
  for (const qty of [5000, 1, 2000]) await trader.send("place order", { qty }, { correlationId: `qty-${qty}` });
  await trader.send("dance");
  const admin = await adminAt(server.address);
  const candidate = policyOf("DENY", {}, { ...LARGE, actor: "trader", environment: "prod" });
  const change = {
    step: 1,
    command: "place order",
    actor: "trader",
    was: { decision: "ALLOW", rule: "default" },
    would_be: { decision: "DENY", rule: "the-rule" },
  };
  expect(await admin.simulate(candidate)).toEqual({
    examined: 3,
    changes: ["qty-2000", "qty-5000"].map((correlation_id) => ({ ...change, correlation_id })),
  });
  expect((await admin.simulate(candidate, { runs: 2 })).examined).toBe(1);
  expect((await trader.send("place order", { qty: 5000 })).error).toBeUndefined();
});
