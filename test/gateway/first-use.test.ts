import { Console } from "node:console";
import { Writable } from "node:stream";
import { expect, it, vi } from "vitest";
import winston from "winston";
import { CommandGateway } from "../../src/index.js";
import { connectClient, emptyStage, ORDER, office, registryOf } from "../support/stage.js";

const properties = { product: { type: "string" }, qty: { type: "integer" } };
const requestSchema = { properties, required: ["product", "qty"] };
const mappings = [
  { ...ORDER, planning: "args", requestSchema, examplePayload: { product: "tea", qty: 1 } },
  { ...ORDER, command: "list products", planning: "args", requestSchema: { type: "object" } },
];

it("reads JSON at the end of a text as people type it, and otherwise shows a line to copy", async () => {
  const { trader } = await office({ mappings, llmCall: undefined });
  for (const json of [
    '{"product":"tea","qty":2}',
    '{product: "tea", qty: 2}',
    "{“product”: “tea”, “qty”: 2,}",
    'qty=2 {"product":"tea"}',
  ])
    expect((await trader.send(`place order ${json}`)).data, json).toEqual({ product: "tea", qty: 2 });
  expect((await trader.send('place order qty=2 product="a {b}"')).data.product).toBe("a {b}");
  for (const rest of ['{"product":"tea"', "2 tea"])
    expect((await trader.send(`place order ${rest}`)).message).toMatch(/ For example: place order product=tea qty=1$/);
  expect((await trader.send("list products please")).outcome).toBe("succeeded");
  expect((await trader.send("list products in red")).message).toBe(
    '"in red" was not understood. Type just "list products".',
  );
});

it("gives each reply an outcome, beside the body as it came", async () => {
  const silent = { command: "note", requestSubject: "orders.req", planning: "args" };
  const { trader } = await office({ mappings: [{ ...ORDER, planning: "args" }, silent] });
  const failed = await trader.send("place order", { ok: false }, { correlationId: "c" });
  const others = [
    await trader.result("c"),
    await trader.send("place order"),
    await trader.send("note"),
    await trader.send("x"),
  ];
  expect([failed, ...others].map(({ outcome }) => outcome)).toEqual(["failed", "failed", "succeeded", "sent", "error"]);
  expect(Object.keys(failed)).toEqual(["correlation_id", "command", "data"]);
});

async function failingModel(options) {
  const { server } = await emptyStage();
  const llmCall = () => Promise.reject(new Error("KEY is missing", { cause: new Error("inner") }));
  const gateway = new CommandGateway({
    nats: { servers: server.address },
    registry: registryOf(ORDER),
    llmCall,
    llmMaxRetries: 0,
    ...options,
  });
  await gateway.start();
  await (await connectClient(server.address)).send("place order", {}, { correlationId: "c" });
  await gateway.stop();
}

it("logs to winston, and says how to see a callback's error", async () => {
  let text = "";
  const stream = new Writable({
    write(chunk, _, done) {
      text += chunk;
      done();
    },
  });
  const logger = winston.createLogger({
    format: winston.format.simple(),
    transports: [new winston.transports.Stream({ stream })],
  });
  await failingModel({ logger });
  expect(text).toMatch(/^warn: The model call failed\. .*logLevel.* \{.*"correlation_id":"c".*"kind":"Error"/m);
  expect(text).not.toContain("KEY is missing");
});

it("logs to a console, at the level that is asked for", async () => {
  const logger = Object.assign(new Console(new Writable({ write: (_, __, done) => done() })), {
    debug: vi.fn(),
  });
  await failingModel({ logger, logLevel: "debug" });
  expect(logger.debug).toHaveBeenCalledWith("The model's error", {
    correlation_id: "c",
    cause: "KEY is missing",
    stack: expect.stringMatching(/first-use.*Caused by Error: inner/s),
  });
});
