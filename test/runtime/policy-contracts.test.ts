import { afterEach, expect, it, vi } from "vitest";
import { z } from "zod";
import { PolicyAdmin } from "../../src/index.js";
import { ORDER, office, policyOf } from "../support/stage.js";

afterEach(() => vi.useRealTimers());

async function denying(when, requestSchema) {
  const staged = await office({ mappings: [{ ...ORDER, requestSchema }], policy: policyOf("DENY", {}, { when }) });
  const outcome = async (args) => (await staged.trader.send("place order", args)).error ?? "sent";
  return { ...staged, outcome, sent: () => staged.requests.map(({ body }) => body) };
}

it("judges a value after the contract's transforms, and sends it as written", async () => {
  const { outcome, sent } = await denying("payload.env == 'prod'", z.object({ env: z.string().trim().toLowerCase() }));
  expect([await outcome({ env: "Prod " }), await outcome({ env: "Test " })]).toEqual(["denied", "sent"]);
  expect(sent()).toEqual([{ env: "Test " }]);
});

it.each([
  ["zod", z.object({ hard: z.boolean().default(true) })],
  ["JSON Schema", { type: "object", properties: { hard: { type: "boolean", default: true } } }],
])("judges the default of a %s contract", async (_, contract) => {
  const { outcome } = await denying("payload.?hard.orValue(false)", contract);
  expect([await outcome({}), await outcome({ hard: false })]).toEqual(["denied", "sent"]);
});

it("sends no key that differs only in case from a field that a rule reads", async () => {
  const number = { type: "number" };
  const properties = { amount: number, m: number, M: number, fee: { properties: { kind: number } } };
  const { outcome } = await denying("payload.amount > 1000 || payload.?m.orValue(0) > 5 || has(payload.fee.kind)", {
    properties,
  });
  const fine = { amount: 10, fee: {} };
  expect(await outcome({ ...fine, Amount: 90_000 })).not.toBe("sent");
  expect(await outcome({ ...fine, fee: { "\u212aind": 1 } })).not.toBe("sent");
  expect(await outcome({ ...fine, m: 1, M: 9 })).toBe("sent");
});

it("warns at start-up and after a publication about a rule that matches nothing", async () => {
  const { logs, server, trader } = await office({ policy: policyOf("DENY", {}, { command: "plaec order" }) });
  const warnings = () => logs.filter(({ level }) => level === 40).map(({ msg }) => msg);
  expect(warnings()).toEqual([expect.stringMatching(/"the-rule".*"plaec order"/)]);
  const admin = await PolicyAdmin.connect({ nats: { servers: server.address }, actor: "operator" });
  await admin.publish(policyOf("DENY", {}, { risk_tags: "payuot" })).finally(() => admin.close());
  await trader.send("place order");
  expect(warnings()[1]).toContain('"payuot"');
});

it("follows a published policy after the clock was set back", async () => {
  const { server, trader } = await office({ policy: policyOf("ALLOW") });
  expect(await trader.send("place order")).toHaveProperty("data");
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() - 600_000, shouldAdvanceTime: true });
  const admin = await PolicyAdmin.connect({ nats: { servers: server.address }, actor: "operator" });
  await admin.publish(policyOf("DENY")).finally(() => admin.close());
  expect(await trader.send("place order")).toMatchObject({ error: "denied" });
});
