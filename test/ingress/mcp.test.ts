import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { Client as OldClient } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPClientTransport as OldTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { ElicitRequestSchema } from "@modelcontextprotocol/sdk/types.js";
import { describe, expect, it, onTestFinished } from "vitest";
import { toolsOf } from "../../src/ingress/mcp/tools.js";
import { scriptedModel } from "../../src/testing/index.js";
import { twoReplicas } from "../support/api.js";
import { ORDER_MAPPING } from "../support/conversation.js";
import { policyOf } from "../support/stage.js";

const INFO = { name: "test", version: "1" };
const URL_OF_MCP = new URL("http://127.0.0.1/mcp");
const order = { side: "buy", qty: 2, symbol: "EURUSD" };
const capabilities = { elicitation: {} };

/** Each connects a client that answers a question with `answer`. */
const CLIENTS = {
  "a 2025 client": async ({ fetch }) => {
    const client = new OldClient(INFO);
    await client.connect(new OldTransport(URL_OF_MCP, { fetch }));
    return client;
  },
  "a 2026 client": async ({ fetch }, answer) => {
    const client = new Client(INFO, { capabilities, versionNegotiation: { mode: { pin: "2026-07-28" } } });
    client.setRequestHandler("elicitation/create", answer);
    await client.connect(new StreamableHTTPClientTransport(URL_OF_MCP, { fetch }));
    return client;
  },
  stdio: async ({ server }, answer) => {
    const client = new OldClient(INFO, { capabilities });
    client.setRequestHandler(ElicitRequestSchema, answer);
    const args = ["dist/cli/main.js", "mcp", "-s", server.address, "--actor", "trader"];
    await client.connect(new StdioClientTransport({ command: process.execPath, args }));
    return client;
  },
};

describe.each(Object.entries(CLIENTS))("%s", (kind, connect) => {
  it("lists and calls tools once, with no model, and never approves or confirms for itself", async () => {
    const llmCall = scriptedModel("never asked");
    const mappings = [
      ORDER_MAPPING,
      { ...ORDER_MAPPING, command: "wire", confirm: "always" },
      { ...ORDER_MAPPING, command: "raw", internal: true },
    ];
    const staged = await twoReplicas({
      mappings,
      llmCall,
      policy: policyOf("REQUIRE_APPROVAL", {}, { when: "payload.qty > 10" }),
    });
    const answers = ["decline", "accept", "accept"];
    const questions = [];
    const client = await connect(
      staged,
      ({ params }) => questions.push(params.message) && { action: answers.shift(), content: {} },
    );
    onTestFinished(() => client.close());
    const call = (args, name = "place_order") => client.callTool({ name, arguments: { ...order, ...args } });
    const sent = () => staged.requests.map(({ body }) => body.qty);

    expect((await client.listTools()).tools.map(({ name }) => name)).toEqual(["place_order", "wire"]);
    await expect(call({}, "raw")).rejects.toMatchObject({ code: -32602 });
    for (const _ of [1, 2])
      expect(await call({ idempotency_key: "k" })).toMatchObject({
        isError: false,
        structuredContent: { data: order },
      });
    for (const qty of ["many", undefined, 2 ** 60])
      expect(await call({ qty })).toMatchObject({ isError: true, content: [{ text: expect.stringContaining("qty") }] });

    const { idempotency_key, status } = (await call({ qty: 50 })).structuredContent;
    expect([status, (await call({ qty: 50, idempotency_key })).structuredContent.status, sent()]).toEqual([
      "pending",
      "pending",
      [2],
    ]);
    const [{ approval_id, sources }] = (await (await staged.fetch("/v1/approvals", { headers: staged.asRisk })).json())
      .approvals;
    await staged.post(`/v1/approvals/${approval_id}/approve`, "", staged.asRisk);
    await expect.poll(async () => (await call({ qty: 50, idempotency_key })).structuredContent.data?.qty).toBe(50);

    const wired = [await call({ qty: 3 }, "wire"), await call({ qty: 4 }, "wire"), await call({ qty: 60 }, "wire")];
    const outcomes = wired.map(({ structuredContent: { error, status, data } }) => error ?? status ?? data.qty);
    const canAsk = kind !== "a 2025 client";
    expect(outcomes).toEqual(canAsk ? ["cancelled", 4, "pending"] : Array(3).fill("confirmation_required"));
    expect([sent(), questions.length, sources.qty, llmCall.calls]).toEqual([
      canAsk ? [2, 50, 4] : [2, 50],
      canAsk ? 3 : 0,
      "args",
      [],
    ]);
  });
});

it("gives every command a name and a schema that hosts take", () => {
  const request_schema = {
    oneOf: [{ properties: { a: true } }, { properties: { idempotency_key: { type: "string" } } }],
  };
  const commands = ["a b", "a_b", "заказ", "отказ", "x".repeat(99)].map((command) => ({ command, request_schema }));
  const tools = toolsOf(commands);
  expect([...tools.keys()]).toEqual(Array(5).fill(expect.stringMatching(/^[\w-]{1,64}$/)));
  expect([...toolsOf(commands.toReversed()).keys()].toReversed()).toEqual([...tools.keys()]);
  expect([...tools.values()][0].listed.inputSchema).toEqual({
    type: "object",
    properties: { a: {}, idempotency_key: { type: "string" }, gateway_idempotency_key: expect.any(Object) },
  });
});
