import { describe, expect, it } from "vitest";
import { scriptedModel } from "../../src/testing/index.js";
import { plannerFor } from "../support/planner.js";
import { plan } from "../support/stage.js";

const mapping = (command, fields = {}) => ({ command, requestSubject: "orders.req", responseSubject: "r", ...fields });
const MAPPINGS = [
  mapping("show", { description: "Shows the dashboard." }),
  mapping("show active trades", { aliases: ["positions"] }),
  mapping("place order", { description: "Buys or sells shares." }),
  mapping("place order raw", { internal: true }),
];

describe("without routeFreeText", () => {
  const model = scriptedModel(plan());
  const planner = plannerFor(MAPPINGS, model);

  it.each([
    ["POSITIONS", "show active trades", "exact"],
    ["show active trades?", "show active trades", "exact"],
    ["Show  active trades in EURUSD", "show active trades", "prefix"],
    ["positions: all of them", "show active trades", "prefix"],
    ["show active tradesmen", "show", "prefix"],
    ["place order\n10 ACME", "place order", "prefix"],
  ])("%j goes to %j", async (text, command, match) => {
    expect(await planner.route(text)).toMatchObject({ command, match });
  });

  it.each([
    ["place orders", "place order"],
    ["plcae ordr", "place order"],
    ["please place order", "place order"],
    ["sell my shares", "place order"],
    ["place order raw", "place order"],
    ["show-off", "show"],
    ["zzz", undefined],
  ])("%j is unknown, with the suggestion %j", async (cmd, suggestion) => {
    const failure = await planner.route(cmd);
    expect(failure).toMatchObject({ error: "unknown_command", cmd });
    expect(failure.suggestions[0]).toBe(suggestion);
    expect(failure.suggestions).not.toContain("place order raw");
  });

  it("the rest goes to the planner as it was typed", async () => {
    await planner.plan("PLACE ORDER 10 AcMe");
    expect(model.calls.map(({ prompt }) => prompt)).toEqual([expect.stringContaining("10 AcMe")]);
  });
});

describe("with routeFreeText", () => {
  async function route(text, answer, mappings = MAPPINGS, options = {}) {
    const model = scriptedModel(answer);
    return {
      result: await plannerFor(mappings, model, { routeFreeText: true, ...options }).route(text),
      calls: model.calls,
    };
  }

  it("an exact name needs no model", async () => {
    expect(await route("positions", "")).toMatchObject({ result: { command: "show active trades" }, calls: [] });
  });

  it("the model chooses, even against the command that the text starts with", async () => {
    const { result, calls } = await route("show me how to buy", '```{"command":"Place Order","confidence":"0.6"}```');
    expect(result).toMatchObject({ command: "place order", match: "model" });
    expect(calls[0].context.purpose).toBe("route");
    expect(calls[0].prompt).toContain("Nearest to the person's words: show; place order");
    expect(calls[0].prompt).not.toContain("raw");
  });

  it.each([
    [{ command: null, confidence: 1 }, 1],
    [{ command: "place order", confidence: 0.59 }, 1],
    [{ command: "place order raw", confidence: 1 }, 3],
    [{ command: "made up", confidence: 1 }, 3],
  ])("%j is an unknown command", async (answer, calls) => {
    const routed = await route("buy shares", answer);
    expect(routed.result).toMatchObject({ error: "unknown_command", cmd: "buy shares", suggestions: ["place order"] });
    expect(routed.calls).toHaveLength(calls);
  });

  it.each([{ command: "place order" }, { command: "place order", confidence: 90 }])(
    "%j is no choice",
    async (answer) => {
      expect((await route("buy shares", answer)).result.error).toBe("invalid_llm_output");
    },
  );

  it.each([
    [{ $ref: "#/$defs/a", $defs: { a: { allOf: [{ properties: { id: {} } }] } } }, "invalid_command"],
    [undefined, "invalid_command"],
    [{ type: "object" }, undefined],
  ])("words are not dropped for a command that takes %j from args", async (requestSchema, error) => {
    const model = scriptedModel({ command: "close", confidence: 1 });
    const planner = plannerFor([mapping("close", { planning: "args", requestSchema })], model, { routeFreeText: true });
    expect((await planner.plan("shut trade 42")).error).toBe(error);
  });

  it("the shortlist fills the prompt, best first, and never overflows it", async () => {
    const many = Array.from({ length: 500 }, (_, n) => mapping(`report ${n}`, { description: "Prints a report." }));
    const forecast = mapping("getForecast", { requestSchema: { properties: { city: { enum: ["Oslo"] } } } });
    const { calls } = await route("is it raining in oslo", "no JSON", [...many, forecast], { maxPromptChars: 4000 });
    expect(calls).toHaveLength(3);
    for (const { prompt, system } of calls) {
      expect(prompt).toMatch(/^Commands:\n- getForecast\n/);
      expect(prompt.length + system.length).toBeLessThanOrEqual(4000);
      expect(prompt.length + system.length).toBeGreaterThan(3950);
    }
  });
});
