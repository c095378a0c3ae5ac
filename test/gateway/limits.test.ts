import { randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { scriptedModel } from "../../src/testing/index.js";
import { startProgram } from "../support/program.js";
import { echoModel, emptyStage, ORDER, plan, stage } from "../support/stage.js";

const MIB = 2 ** 20;
const order = { cmd: "place order" };
const DIRECT = { mappings: [{ ...ORDER, planning: "args" }] };
const noise = (bytes) => randomBytes(bytes).toString("base64");
const nested = (levels) => `{"cmd":"place order","args":{"a":${"[".repeat(levels - 2)}${"]".repeat(levels - 2)}}}`;
const padded = (bytes) => gzipSync(JSON.stringify(order).padEnd(bytes));

describe("a limit", () => {
  it.each([
    ["of 8 MiB decoded", padded(8 * MIB), padded(8 * MIB + 1), "payload_too_large"],
    ["of 64 levels", nested(64), nested(65), "invalid_command"],
    ["of 64 levels, far exceeded,", nested(3), nested(200_000), "invalid_command"],
    [
      "of 8,000 characters",
      { cmd: "place order ".padEnd(8000, "x") },
      { cmd: "place order ".padEnd(8001, "x") },
      "invalid_command",
    ],
    [
      "of 2^53",
      '{"cmd":"place order","args":{"id":9007199254740991}}',
      '{"cmd":"place order","args":{"id":9007199254740993}}',
      "invalid_command",
    ],
  ])("%s lets one command through and refuses the next larger", async (_, within, beyond, error) => {
    const { peer } = await stage();
    const requests = await peer.serve("orders", () => ({}));
    expect([(await peer.ask(beyond)).body.error, (await peer.ask(within)).body.error]).toEqual([error, undefined]);
    expect(requests).toHaveLength(1);
  });

  it("of 256 bytes holds for the correlation id", async () => {
    const { peer } = await stage();
    await peer.serve("orders", () => ({}));
    expect((await peer.ask(order, { id: "é".repeat(128) })).body.error).toBeUndefined();
    expect((await peer.ask(order, { id: "é".repeat(129) })).body.error).toBe("invalid_command");
  });

  it.each([
    ["a request", plan({ blob: noise(100_000) }), {}, 0],
    ["a response, once decoded", plan(), gzipSync(Buffer.alloc(9 * MIB, "1")), 1],
    ["a response that fits, when its reply does not", plan(), randomBytes(64 * 1024 - 100), 1],
  ])("refuses %s once, and says whether the request ran", async (_, answer, response, sent) => {
    const { peer } = await stage({ llmCall: scriptedModel(answer) }, { config: "max_payload: 64KB" });
    const requests = await peer.serve("orders", () => response);
    const { body } = await peer.ask(order);
    expect([body.error, body.completed_steps?.length ?? 0, requests.length]).toEqual(["payload_too_large", sent, sent]);
    await peer.settled();
    expect((await peer.jsm.consumers.info("AI_STREAM", "command-gateway")).delivered.consumer_seq).toBe(1);
  });

  it("refuses a command that fits, when its record does not", async () => {
    const { peer } = await stage(DIRECT, { config: "max_payload: 64KB" });
    const requests = await peer.listen("orders.req");
    expect((await peer.ask(gzipSync(JSON.stringify({ ...order, args: { blob: noise(60_000) } })))).body.error).toBe(
      "payload_too_large",
    );
    expect(requests).toEqual([]);
  });

  it("refuses a gzip bomb of 400 MiB without inflating it", async () => {
    const { server, peer } = await emptyStage();
    const replica = startProgram("test/support/replica.ts", [JSON.stringify({ nats: { servers: server.address } })]);
    await expect.poll(() => replica.output).toContain("ready");
    expect((await peer.ask(Buffer.concat(Array(40).fill(gzipSync(Buffer.alloc(10 * MIB)))))).body.error).toBe(
      "payload_too_large",
    );
    replica.child.kill("SIGTERM");
    await replica.exitCode;
    expect(Number(/peak (\d+)/.exec(replica.output)[1]) / 1024).toBeLessThan(250);
  });
});

describe("ordinary variety", () => {
  const args = { name: "שלום 世界 🙂" };
  const text = JSON.stringify({ ...order, args });

  it.each([
    ["a byte-order mark", `\ufeff${text}`, {}],
    ["gzip without its header", gzipSync(`\ufeff${text}`), {}],
    ["a gzip header without gzip", text, { "Content-Encoding": "gzip" }],
    ["a long number outside args", `{"at":1797836491123456789,${text.slice(1)}`, {}],
    ["null and unknown fields", { ...order, args, reply_subject: null, meta: { ui: 2 } }, {}],
  ])("%s is no error in a command", async (_, body, headers) => {
    const { peer } = await stage({ llmCall: echoModel });
    await peer.serve("orders", (request) => gzipSync(`\ufeff${request.text}`));
    expect((await peer.ask(body, { headers })).body.data).toEqual(args);
  });

  it("header names have any case, and a correlation id any printable text", async () => {
    const { peer } = await stage();
    const replies = await peer.listen("chat");
    await peer.listen("orders.req", ({ headers }) =>
      peer.publish("orders.resp", {}, { "X-CORRELATION-ID": headers["x-correlation-id"] }),
    );
    const ids = ["a.b c", "*", ">", "注文 №1 🙂", 'q"\\: ,', "__proto__", "a", "A"];
    for (const id of ids)
      await peer.command({ ...order, args: null }, { "X-Correlation-Id": id, "X-Final-To": "chat" });
    await expect.poll(() => replies).toHaveLength(ids.length);
    expect(new Set(replies.map(({ body }) => body))).toEqual(
      new Set(ids.map((id) => ({ correlation_id: id, command: order.cmd, data: {} }))),
    );
  });
});
