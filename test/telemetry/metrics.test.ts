import { expect, it } from "vitest";
import { z } from "zod";
import { scriptedModel } from "../../src/testing/index.js";
import { probes } from "../support/scrape.js";
import { ORDER, office, plan, policyOf, sendUntil, startGateway } from "../support/stage.js";

it("counts runs, model calls, repairs, cache hits and decisions, under no user's text", async () => {
  const { http, samples, text } = await probes();
  const llmCall = scriptedModel("no", `Sure: ${JSON.stringify(plan())}`, plan({ qty: "2" }), plan());
  const requestSchema = { properties: { qty: { type: "integer" } } };
  const { trader } = await office({ http, llmCall, mappings: [{ ...ORDER, requestSchema, planCacheSeconds: 60 }] });
  for (const cmd of ["PLACE ORDER", "PLACE ORDER", "place order secret", "place order now", "secret"])
    await trader.send(cmd);
  await expect.poll(samples).toMatchObject({
    'runs_total{command="place order",outcome="succeeded"}': 4,
    'runs_total{command="",outcome="unknown_command"}': 1,
    'model_seconds_count{purpose="plan"}': 4,
    'model_retries_total{purpose="plan"}': 1,
    'model_repairs_total{purpose="plan"}': 2,
    'plan_cache_hits_total{command="place order"}': 1,
    'decisions_total{decision="ALLOW",rule="default"}': 4,
    'service_seconds_count{command="place order"}': 4,
    'own_seconds_count{command="place order"}': 4,
    runs_in_flight: 0,
  });
  expect(await text()).not.toMatch(/secret|PLACE|trader/);
});

it("counts input and output tokens apart", async () => {
  const { http, samples } = await probes();
  const llmCall = async (_, __, { reportUsage }) => reportUsage({ input: 300, output: 20 }) ?? JSON.stringify(plan());
  await (await office({ http, llmCall })).trader.send("place order");
  expect(await samples()).toMatchObject({
    'model_input_tokens_total{purpose="plan"}': 300,
    'model_output_tokens_total{purpose="plan"}': 20,
  });
});

it("shows the backlog, runs in flight, takeovers and approvals waiting", async () => {
  const { http, samples } = await probes();
  const options = { concurrency: 1, policy: policyOf("REQUIRE_APPROVAL", {}, { when: "has(payload.big)" }) };
  const { server, peer, gateway, trader, risk, requests } = await office(options, { answering: false });
  const held = [
    await sendUntil(trader, "awaiting_approval", { big: 1 }),
    await sendUntil(trader, "awaiting_approval", { big: 2 }),
  ];
  await sendUntil(trader, "sent");
  await gateway.stop();
  await startGateway(server.address, { ...options, http });
  await expect.poll(samples).toMatchObject({ takeovers_total: 1, runs_in_flight: 1, approvals_waiting: 2 });
  for (const _ of [1, 2]) await peer.command({ cmd: "place order" }, {}, "ai.human.commands.trader");
  await expect.poll(samples).toMatchObject({ backlog: 2 });
  await peer.serve("orders", () => ({}));
  peer.respond("orders.resp", requests[0], {});
  await risk.reject(held[0].approval_id);
  await expect.poll(samples).toMatchObject({ approvals_waiting: 1, backlog: 0 });
});

it("counts dead letters", async () => {
  const { http, samples } = await probes();
  const { trader } = await office({
    http,
    mappings: [{ ...ORDER, requestSchema: z.looseObject({}).refine((one) => one.a.b) }],
  });
  await trader.send("place order");
  await expect.poll(samples).toMatchObject({ dead_letters_total: 1, dead_letters_stored: 1 });
});
