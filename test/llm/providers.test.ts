import { HttpResponse, http } from "msw";
import { setupServer } from "msw/node";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { anthropic, openAiCompatible } from "../../src/llm/index.js";
import { ORDER_CONTRACT, plannerFor } from "../support/planner.js";
import { gate, ORDER, plan } from "../support/stage.js";

const BASE = "http://127.0.0.1:1";
const mock = setupServer();
beforeAll(() => mock.listen({ onUnhandledRequest: "error" }));
afterAll(() => mock.close());

/** Gives these responses in turn, and collects the requests. */
function provider(path, ...responses) {
  const requests = [];
  mock.resetHandlers(
    http.post(BASE + path, async ({ request }) => {
      requests.push({
        headers: Object.fromEntries(request.headers),
        url: request.url,
        body: await request.json(),
        signal: request.signal,
      });
      return responses[Math.min(requests.length, responses.length) - 1]();
    }),
  );
  return requests;
}

const json =
  (body, status = 200, headers = {}) =>
  () =>
    HttpResponse.json(body, { status, headers });
const order = { side: "buy", symbol: "ACME", qty: 10 };
const text = JSON.stringify({ answer: plan(order) });
const planWith = (llmCall, requestSchema = ORDER_CONTRACT, options = {}) =>
  plannerFor([{ ...ORDER, requestSchema }], llmCall, options).plan();

const OPENAI = {
  name: "openAiCompatible",
  create: (options) => openAiCompatible({ baseUrl: `${BASE}/v1/`, model: "m", apiKey: "sk-123", ...options }),
  path: "/v1/chat/completions",
  reply: (content, finish_reason = "stop", refusal = null) =>
    json({
      object: "chat.completion",
      choices: [{ index: 0, message: { role: "assistant", content, refusal }, finish_reason }],
    }),
  error: (status, headers) =>
    json({ error: { message: "sk-123", type: "error", param: null, code: null } }, status, headers),
  stops: ["length", "content_filter", "error", "model_length"],
  format: "response_format",
};
const ANTHROPIC = {
  name: "anthropic",
  create: (options) => anthropic({ baseUrl: BASE, model: "m", apiKey: "sk-123", ...options }),
  path: "/v1/messages",
  reply: (text, stop_reason = "end_turn") =>
    json({
      type: "message",
      content: [
        { type: "thinking", thinking: JSON.stringify(plan()) },
        { type: "text", text },
      ],
      stop_reason,
    }),
  error: (status, headers) => json({ type: "error", error: { type: "api_error", message: "sk-123" } }, status, headers),
  stops: ["max_tokens", "model_context_window_exceeded", "refusal", "schema_enforcement_failed"],
  format: "output_config",
};

describe.each([OPENAI, ANTHROPIC])("$name", ({ create, path, reply, error, stops, format }) => {
  it.each(stops)("does not read an answer that stopped for %s, however whole it looks", async (reason) => {
    const requests = provider(path, reply(text, reason));
    expect(await planWith(create())).toMatchObject({
      error: "invalid_llm_output",
      detail: expect.stringMatching(/cut off|refused/),
    });
    expect(requests).toHaveLength(3);
  });

  it.each([
    ["429", error(429, { "retry-after": "0" })],
    ["529", error(529)],
    ["a proxy's page", () => HttpResponse.html("<h1>Bad gateway</h1>", { status: 502 })],
    ["a body that is no reply", json({ choices: [] })],
    ["a network error", HttpResponse.error],
  ])("tries again after %s", async (_, trouble) => {
    provider(path, trouble, reply(text));
    expect((await planWith(create())).payload).toEqual(order);
  });

  it.each([401, 403, 404, 413])("gives up after %i", async (status) => {
    const requests = provider(path, error(status));
    expect(await planWith(create())).toEqual({
      error: "llm_unavailable",
      message: "The language model did not answer.",
    });
    expect(requests).toHaveLength(1);
  });

  it("goes without a schema that the provider refuses, and remembers that", async () => {
    const requests = provider(path, json({ error: { message: `Invalid schema for ${format}` } }, 400), reply(text));
    const { plan, logs } = plannerFor([{ ...ORDER, requestSchema: ORDER_CONTRACT }], create());
    expect([(await plan()).payload, (await plan()).payload]).toEqual([order, order]);
    expect(requests.map(({ body }) => format in body)).toEqual([true, false, false]);
    expect(logs).toMatchObject([{ msg: expect.stringContaining("refused the answer's schema") }]);
  });

  it.each([
    json({ error: { message: "invalid JSON schema in format" } }, 500),
    json({ error: { message: "Provider returned error", code: 400, metadata: { raw: "Invalid schema" } } }, 400),
  ])("knows Ollama's and OpenRouter's refusals of a schema (%#)", async (refusal) => {
    const requests = provider(path, refusal, reply(text));
    const llmCall = create();
    for (const _ of [1, 2]) await planWith(llmCall);
    expect(requests.map(({ body }) => format in body)).toEqual([true, false, false]);
  });

  it("does not try again on an account with no credit", async () => {
    const requests = provider(path, json({ error: { message: "Your credit balance is too low." } }, 400));
    const { plan, logs } = plannerFor([{ ...ORDER, requestSchema: ORDER_CONTRACT }], create());
    await plan();
    expect([requests.length, logs[0].msg]).toEqual([1, expect.stringContaining("has no credit")]);
  });

  it("keeps its schema after a 400 about one answer", async () => {
    const failed = { code: "json_validate_failed", message: "Generated JSON does not match the expected schema." };
    const requests = provider(path, json({ error: failed }, 400), reply(text));
    const llmCall = create();
    expect([(await planWith(llmCall)).payload, (await planWith(llmCall)).payload]).toEqual([order, order]);
    expect(requests.map(({ body }) => format in body)).toEqual([true, false, true]);
  });

  it("names the model after a 404, and no key", async () => {
    provider(path, error(404));
    const { plan, logs } = plannerFor([ORDER], create({ model: "hiaku" }));
    await plan();
    expect(logs).toMatchObject([{ status: 404, msg: expect.stringMatching(/"hiaku".*Check the model's name/) }]);
    expect(JSON.stringify(logs)).not.toContain("sk-123");
  });

  it("takes the code in the body of a 200 for the status", async () => {
    const requests = provider(path, json({ error: { code: 403, message: "Flagged." } }));
    const { plan, logs } = plannerFor([ORDER], create());
    expect([(await plan()).error, requests.length, logs[0].status]).toEqual(["llm_unavailable", 1, 403]);
  });

  it("puts the path before a query, and sends more headers", async () => {
    const requests = provider(path, reply(text));
    await planWith(create({ baseUrl: `${BASE}/v1/?api-version=1`, headers: { "Api-Key": "k" } }));
    expect(requests[0]).toMatchObject({ url: `${BASE}${path}?api-version=1`, headers: { "api-key": "k" } });
  });

  it("sends a URL's login as basic authentication", async () => {
    const requests = provider(path, reply(text));
    await planWith(create({ baseUrl: `${BASE.replace("//", "//a:b@")}/v1`, apiKey: "" }));
    expect(requests[0].headers.authorization).toBe(`Basic ${btoa("a:b")}`);
  });

  it("ends its request at the time limit", async () => {
    const requests = provider(path, () => gate().opened);
    await planWith(create(), ORDER_CONTRACT, { llmTimeoutSeconds: 0.5, llmMaxRetries: 0 });
    expect(requests[0].signal.aborted).toBe(true);
  });

  it("names a bad option without quoting it", () => {
    expect(() => create({ apiKey: "sk\n123" })).toThrow(/apiKey: must be printable ASCII$/);
    expect(() => create({ baseUrl: "localhost:11434" })).toThrow("baseUrl");
  });
});

describe("openAiCompatible", () => {
  const { create, path, reply } = OPENAI;

  it("sends the key, the messages and the schema, strictly if no member is optional", async () => {
    const requests = provider(path, reply(text));
    await planWith(create({ body: { temperature: 0 } }));
    await planWith(create({ apiKey: undefined }), {
      ...ORDER_CONTRACT,
      required: Object.keys(ORDER_CONTRACT.properties),
    });
    expect(requests.slice(0, 2).map(({ headers }) => headers.authorization)).toEqual(["Bearer sk-123", undefined]);
    expect(requests[0].body).toMatchObject({
      model: "m",
      temperature: 0,
      messages: [{ role: "system" }, { role: "user", content: expect.stringContaining("place order") }],
      response_format: {
        type: "json_schema",
        json_schema: { strict: false, schema: { type: "object", required: ["answer"] } },
      },
    });
    expect(requests[1].body.response_format.json_schema.strict).toBe(true);
  });

  it("reads text chunks, and no thinking chunk", async () => {
    const thinking = { type: "thinking", thinking: [{ type: "text", text: JSON.stringify(plan()) }] };
    provider(path, reply([thinking, { type: "text", text }]));
    expect((await planWith(create())).payload).toEqual(order);
  });

  it("asks without the schema if the answer came only as reasoning", async () => {
    const answer = (content) =>
      json({ choices: [{ finish_reason: "stop", message: { content, reasoning_content: JSON.stringify(plan()) } }] });
    const requests = provider(path, answer(""), answer(text));
    expect((await planWith(create())).payload).toEqual(order);
    expect(requests.map(({ body }) => "response_format" in body)).toEqual([true, false]);
  });

  it.each([
    [4096, 1],
    [15_000, 0],
    [0, 0],
    [undefined, 0],
  ])("after a count of %j tokens for 60,000 characters, gives %i warnings", async (prompt_tokens, count) => {
    provider(path, json({ choices: [{ message: { content: text } }], usage: { prompt_tokens, completion_tokens: 9 } }));
    const mapping = { ...ORDER, llmInstructions: "word ".repeat(12_000) };
    const { plan, logs } = plannerFor([mapping], create(), { maxPromptChars: 70_000 });
    expect((await plan()).payload).toEqual(order);
    expect(logs.filter(({ msg }) => /truncated.*OLLAMA_CONTEXT_LENGTH/.test(msg))).toHaveLength(count);
  });

  it.each([
    [{ type: "string", nullable: true }, true, { type: ["string", "null"] }],
    [{ $ref: "#/$defs/a", description: "How urgent" }, true, { $ref: "#/$defs/contract1_0" }],
    [{ allOf: [{ $ref: "#/$defs/a" }] }, true, { $ref: "#/$defs/contract1_0" }],
    [{ type: "object", properties: {} }, false, { type: "object", properties: {} }],
  ])("sends the field %j, strict: %j, as %j", async (x, strict, sent) => {
    const requests = provider(path, reply(text));
    await planWith(create(), { type: "object", properties: { x }, required: ["x"], $defs: { a: { type: "string" } } });
    const { json_schema } = requests[0].body.response_format;
    expect([json_schema.strict, json_schema.schema.properties.answer.anyOf[0].properties.payload.properties.x]).toEqual(
      [strict, sent],
    );
  });

  it("knows a refusal and an empty account", async () => {
    provider(path, reply(null, "stop", "I cannot."));
    expect((await planWith(create())).detail).toContain("refused");
    const requests = provider(path, json({ error: { message: "quota", code: "insufficient_quota" } }, 429));
    expect([(await planWith(create())).error, requests.length]).toEqual(["llm_unavailable", 1]);
  });
});

describe("anthropic", () => {
  const { create, path, reply } = ANTHROPIC;

  it("sends the key, the messages, and the part of the schema that the API enforces", async () => {
    const requests = provider(path, reply(text));
    await planWith(create(), { ...ORDER_CONTRACT, additionalProperties: undefined });
    const [{ headers, body }] = requests;
    expect(headers).toMatchObject({ "x-api-key": "sk-123", "anthropic-version": "2023-06-01" });
    expect(body).toMatchObject({
      model: "m",
      max_tokens: 8192,
      system: expect.any(String),
      messages: [{ role: "user" }],
    });
    expect(body.output_config.format.schema.properties.answer.anyOf[0].properties.payload).toEqual({
      ...ORDER_CONTRACT,
      properties: { ...ORDER_CONTRACT.properties, qty: { type: "integer" } },
    });
  });

  it("sends no schema that would forbid a free-form payload", async () => {
    const requests = provider(path, reply(text));
    expect((await planWith(create(), { type: "object" })).payload).toEqual(order);
    expect(requests[0].body).not.toHaveProperty("output_config");
  });
});
