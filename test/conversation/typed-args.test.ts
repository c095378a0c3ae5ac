import { describe, expect, it } from "vitest";
import { scriptedModel } from "../../src/testing/index.js";
import { talk } from "../support/conversation.js";
import { ORDER, plan } from "../support/stage.js";

const requestSchema = {
  type: "object",
  required: ["sku", "qty"],
  properties: {
    sku: { type: "string" },
    qty: { type: "integer" },
    price: { type: "number" },
    gift: { type: "boolean" },
    speed: { enum: ["Fast", "slow"] },
    tags: { type: "array", items: { type: "integer" } },
    to: { type: "object", properties: { zip: { type: "string" } } },
  },
};

async function shop(planning, options = {}) {
  const llmCall = scriptedModel({ action: "decline", reason: "The model was asked." });
  return { llmCall, ...(await talk({ llmCall, mappings: [{ ...ORDER, requestSchema, planning }], ...options })) };
}

describe.each(["args", "auto"])("with planning %s", (planning) => {
  it("name=value words are typed by the contract, with no model, in a conversation or not", async () => {
    const { say, llmCall } = await shop(planning, { routeFreeText: true });
    const text = `/Place Order sku=007 QTY=1.2k price=$1,500.50 gift=no speed=fast tags=1,2 to.zip='01 23'`;
    const payload = {
      sku: "007",
      qty: 1200,
      price: 1500.5,
      gift: false,
      speed: "Fast",
      tags: [1, 2],
      to: { zip: "01 23" },
    };
    expect((await say(text)).data).toEqual(payload);
    expect((await say('place order sku="a \\"b\\""', { args: { qty: 1 }, conversationId: undefined })).data).toEqual({
      sku: 'a "b"',
      qty: 1,
    });
    expect(llmCall.calls).toEqual([]);
  });

  it.each(["stop", "No.", "cancel the payment", "wait, what do you mean"])(
    "%j is not taken for a value",
    async (text) => {
      const { say, sent } = await shop(planning);
      await say("place order qty=3");
      expect([(await say(text)).error, sent()]).toEqual([expect.any(String), []]);
      expect((await say('place order "stop"', { args: { qty: 3 } })).data).toEqual({ sku: "stop", qty: 3 });
      expect((await say("place order sku=tea, qty=3", { args: { qty: 3 } })).data).toEqual({ sku: "tea", qty: 3 });
    },
  );

  it("a bare value fills the one missing field", async () => {
    const { say, llmCall } = await shop(planning);
    expect((await say("place order sku=tea")).detail.missing).toEqual(["qty"]);
    expect((await say("two hundred")).data).toEqual({ sku: "tea", qty: 200 });
    await say("place order qty=3");
    expect((await say("007")).data).toEqual({ sku: "007", qty: 3 });
    expect((await say("place order O'Brien", { args: { qty: 1 } })).data).toEqual({ sku: "O'Brien", qty: 1 });
    expect(llmCall.calls).toEqual([]);
  });

  it.each([
    "qty=5m",
    "qty=,5",
    "qty=5-",
    "qty=50¢",
    "qty=007",
    "qty=5kg",
    "qty=1 qty=2",
    "qty=1 gfit=true",
    "qty=1 if cheap",
    "qty=1 speed='fast",
    "qty=1.00000000000000000001",
  ])("%j sends nothing", async (words) => {
    const { say, sent } = await shop(planning);
    expect([(await say(`place order sku=tea ${words}`)).error, sent()]).toEqual([expect.any(String), []]);
  });
});

it("an answer that does not fit is asked again, and a later value replaces an earlier one", async () => {
  const { say } = await shop("args", { confirm: "always" });
  await say("place order sku=tea");
  expect((await say("lots")).message).toBe('"lots" was not understood. Please give: qty.');
  expect((await say("5")).detail).toMatchObject({ payload: { sku: "tea", qty: 5 }, inferred: [] });
  expect((await say("qty=many")).error).toBe("invalid_command");
  expect((await say("yes")).error).toBe("nothing_to_confirm");
  await say("qty=6");
  expect((await say("yes")).data).toEqual({ sku: "tea", qty: 6 });
});

describe("free text", () => {
  const routed = (payload) => ({ command: "place order", confidence: 1, payload });
  async function ask(first, mapping = {}, options = {}) {
    const llmCall = scriptedModel(first, plan({ sku: "tea", qty: 2 }), { action: "final_reply", result: "done" });
    const { say, sent } = await talk({
      llmCall,
      routeFreeText: true,
      mappings: [{ ...ORDER, requestSchema, ...mapping }],
      ...options,
    });
    const { error } = await say("get me 2 teas");
    return { error, sent: sent(), calls: llmCall.calls.length, first: llmCall.calls[0] };
  }

  it("costs one call when the router gives the payload", async () => {
    const { first, ...result } = await ask(routed({ sku: "tea", qty: "2" }));
    expect(result).toEqual({ sent: [{ sku: "tea", qty: 2 }], calls: 1 });
    expect(first.prompt).toContain('"sku"');
    expect(first.context.schema.properties.payload.anyOf[0].required).toEqual(["sku", "qty"]);
  });

  it("has the router's payload checked for made-up values", async () => {
    expect(await ask(routed({ sku: "tea", qty: 20 }))).toMatchObject({ error: "confirmation_required", calls: 1 });
  });

  it.each([
    ["no payload", routed(null), {}, {}],
    ["a payload that breaks the contract", routed({ sku: "tea" }), {}, {}],
    ["a field outside the payload", { ...routed({ sku: "tea", qty: 9 }), price: 3 }, {}, {}],
    ["an iterative command", routed({ sku: "tea", qty: 9 }), { llmIterative: true }, {}],
    ["an embedder's own planning rules", routed({ sku: "tea", qty: 9 }), {}, { llmSystemPrompt: "Ours." }],
  ])("is planned as usual with %s", async (_, first, mapping, options) => {
    expect((await ask(first, mapping, options)).sent).toEqual([{ sku: "tea", qty: 2 }]);
  });
});
