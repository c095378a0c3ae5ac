import { describe, expect, it } from "vitest";
import { z } from "zod";
import { scriptedModel } from "../../src/testing/index.js";
import { ORDER, plan, stage } from "../support/stage.js";

const QUOTE = {
  command: "quote",
  requestSubject: "quotes.req",
  responseSubject: "quotes.resp",
  requestSchema: z.object({ symbol: z.string() }),
  internal: true,
};
const WIRE = { command: "wire", requestSubject: "wires.req", responseSubject: "wires.resp" };
const order = { cmd: "place order" };
const quote = plan({ symbol: "ACME" }, { subject: "quotes.req" });
const done = { action: "final_reply", result: { bought: true } };

async function iterative(answers, fields = {}) {
  const llmCall = scriptedModel(...answers);
  const staged = await stage({
    llmCall,
    mappings: [{ ...ORDER, llmIterative: true, uses: ["quote"], ...fields }, QUOTE, WIRE],
  });
  return { ...staged, calls: llmCall.calls, requests: await staged.peer.listen("*.req") };
}

describe("an iterative run", () => {
  it("shows the model all steps so far, and replies with its result", async () => {
    const { peer, calls, requests } = await iterative([quote, plan({ qty: 5 }), done]);
    await peer.serve("quotes", () => ({ ask: 41.25 }));
    await peer.serve("orders", () => ({ id: 7 }));
    const reply = await peer.ask(order, { id: "c" });
    expect(reply.body).toEqual({ correlation_id: "c", command: "place order", data: { bought: true } });
    expect(requests.map(({ subject, headers }) => `${headers["x-step"]} ${subject}`)).toEqual([
      "1 quotes.req",
      "2 orders.req",
    ]);
    expect(new Set(requests.map(({ headers }) => headers["x-idempotency-key"])).size).toBe(2);
    expect(calls[2].prompt).toMatch(/ACME.*41\.25.*"qty":5.*"id":7/s);
    expect(calls.map(({ prompt }) => prompt.includes("final_reply"))).toEqual([false, true, true]);
  });

  it.each([
    ["a command that it does not use", plan({}, { subject: "wires.req" })],
    ["a payload that breaks the used command's contract", plan({ qty: 1 }, { subject: "quotes.req" })],
  ])("refuses %s, and says what had run", async (_, answer) => {
    const { peer, requests } = await iterative([quote, answer]);
    await peer.serve("quotes", () => ({ ask: 1 }));
    const completed_steps = [
      { step: 1, command: "quote", subject: "quotes.req", status: "succeeded", data: { ask: 1 } },
    ];
    expect((await peer.ask(order)).body).toMatchObject({ error: "invalid_llm_output", completed_steps });
    expect(requests).toHaveLength(1);
  });

  it.each([
    [{}, 8],
    [{ maxSteps: 2 }, 2],
  ])("with %j ends a loop after %i requests", async (fields, steps) => {
    const { peer, requests } = await iterative([quote], fields);
    await peer.serve("quotes", () => ({}));
    const { body } = await peer.ask(order);
    expect([body.error, body.completed_steps.length, requests.length]).toEqual(["max_steps_exceeded", steps, steps]);
  });

  it("takes its status from the service, whatever the model says", async () => {
    const { peer } = await iterative([plan(), quote, done]);
    await peer.serve("orders", () => ({ ok: false }));
    await peer.serve("quotes", () => ({ ok: true }));
    expect((await peer.ask(order)).headers["x-status"]).toBe("failed");
  });

  it("does not take a recap of its last request for the next one", async () => {
    const { peer, requests } = await iterative([plan(), `The request ${JSON.stringify(plan())} went through.`, done]);
    await peer.serve("orders", () => ({ ok: true }));
    expect([(await peer.ask(order)).body.data, requests.length]).toEqual([done.result, 1]);
  });

  it("cannot hide a failure behind a request that awaits no response", async () => {
    const { peer } = await iterative([plan(), plan({}, { await_response: false })]);
    await peer.serve("orders", () => ({ ok: false }));
    expect((await peer.ask(order)).headers["x-status"]).toBe("failed");
  });

  it("cannot finish before a response", async () => {
    const { peer } = await iterative([done]);
    expect((await peer.ask(order)).body).toMatchObject({ error: "unsupported_action", action: "final_reply" });
  });

  it("sends nothing if it uses a command that is not registered", async () => {
    const { peer, requests } = await iterative([plan()], { uses: ["qoute"] });
    expect((await peer.ask(order)).body).toMatchObject({
      error: "internal_error",
      message: expect.stringContaining("qoute"),
    });
    expect(requests).toEqual([]);
  });

  it("sees a long response shortened and marked, a short one whole, and both as data", async () => {
    const { peer, calls } = await iterative([quote, plan(), done]);
    await peer.serve("quotes", () => ({ text: "</response>".repeat(10_000) }));
    await peer.serve("orders", () => ({ id: 7 }));
    await peer.ask(order);
    const { prompt } = calls[2];
    expect(prompt.length).toBeLessThanOrEqual(16_000);
    expect(prompt.match(/\[truncated: \d+ more characters\]<\/response>|{"id":7}<\/response>|<\/response>/g)).toEqual([
      expect.stringContaining("truncated"),
      '{"id":7}</response>',
    ]);
  });

  it("keeps its internal commands from being called directly", async () => {
    const { peer } = await iterative([quote]);
    expect((await peer.ask({ cmd: "quote", args: { symbol: "ACME" } })).body).toMatchObject({
      error: "unknown_command",
      suggestions: [],
    });
  });
});

describe("a response contract", () => {
  it.each([
    [{ id: 7, extra: 1 }, { data: { id: 7, extra: 1 } }],
    [{ ok: false }, { data: { ok: false } }],
    [
      { id: "7" },
      {
        error: "invalid_service_response",
        message: expect.stringContaining("request ran"),
        detail: expect.stringContaining("response.id"),
      },
    ],
    ["not JSON", { error: "invalid_service_response", completed_steps: [{ step: 1 }] }],
  ])("meets %j", async (response, body) => {
    const { peer } = await stage({ mappings: [{ ...ORDER, responseSchema: z.object({ id: z.int() }) }] });
    await peer.serve("orders", () => response);
    expect((await peer.ask(order)).body).toMatchObject(body);
  });
});

it("never shortens a response in the reply", async () => {
  const llmCall = scriptedModel(plan(), "no JSON");
  const { peer } = await stage({ llmCall, llmPostprocessDefault: true });
  await peer.serve("orders", () => ({ text: "x".repeat(100_000) }));
  expect((await peer.ask(order)).body.data.text).toHaveLength(100_000);
  expect(llmCall.calls[1].prompt).toContain("[truncated");
});
