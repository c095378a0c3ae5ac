import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { scriptedModel } from "../../src/testing/index.js";
import { echoModel, emptyStage, gate, ORDER, plan, stage, startGateway } from "../support/stage.js";

const order = { cmd: "place order" };

describe("a one-step run", () => {
  it("sends the planned request and replies with the response", async () => {
    const { peer } = await stage({ llmCall: scriptedModel(plan({ qty: 5 })) });
    const requests = await peer.serve("orders", () => ({ ok: true, data: { id: 7 } }));

    const reply = await peer.ask({ cmd: "  Place   ORDER " }, { id: "c-1" });

    expect(reply.body).toEqual({ correlation_id: "c-1", command: "place order", data: { ok: true, data: { id: 7 } } });
    expect(requests.map(({ body }) => body)).toEqual([{ qty: 5 }]);
    const common = {
      "x-correlation-id": "c-1",
      "content-type": "application/json",
      "content-encoding": "gzip",
      "x-sender": "command-gateway",
      "x-sent-at": expect.stringMatching(/^\d{4}-/),
      "x-trace-id": expect.any(String),
    };
    expect(reply.headers).toEqual({ ...common, "x-message-type": "reply", "x-status": "succeeded" });
    expect(requests[0].headers).toEqual({
      ...common,
      "x-message-type": "request",
      "x-origin-cmd": "place order",
      "x-step": "1",
      "x-idempotency-key": expect.any(String),
    });
  });

  it("shows the model the command, its arguments, the subjects and the instructions", async () => {
    const llmCall = scriptedModel(plan());
    const mappings = [{ ...ORDER, llmInstructions: "Quantities are in lots." }];
    const { peer } = await stage({ llmCall, mappings, llmSystemPrompt: "Be brief." });
    await peer.serve("orders", () => ({}));

    await peer.ask({ ...order, args: { symbol: "EURUSD" } }, { id: "c-1" });

    const [{ prompt, system, context }] = llmCall.calls;
    for (const part of ["place order", '{"symbol":"EURUSD"}', "orders.req", "orders.resp", "Quantities are in lots."]) {
      expect(prompt).toContain(part);
    }
    expect(system).toBe("Be brief.");
    expect(context).toMatchObject({ purpose: "plan", correlationId: "c-1", attempt: 1, schema: expect.any(Object) });
    expect(context.signal).toBeInstanceOf(AbortSignal);
  });

  it("sends plain JSON when compressOutbound is off", async () => {
    const { peer } = await stage({ compressOutbound: false });
    const requests = await peer.serve("orders", () => ({}));
    const reply = await peer.ask(order);
    expect(Buffer.from(requests[0].bytes).toString()).toBe('{"qty":1}');
    expect(reply.headers).not.toHaveProperty("content-encoding");
  });

  it("gives a command without a correlation id a UUID, on both request and reply", async () => {
    const { peer } = await stage();
    const requests = await peer.serve("orders", () => ({}));
    const replies = await peer.listen("ai.human.replies");
    await peer.command(order);
    await expect.poll(() => replies).toHaveLength(1);
    expect(replies[0].body.correlation_id).toMatch(/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/);
    expect(requests[0].headers["x-correlation-id"]).toBe(replies[0].body.correlation_id);
  });

  it("takes only the response that has both its subject and its correlation id", async () => {
    const quote = { command: "quote", requestSubject: "quotes.req", responseSubject: "quotes.resp" };
    const { peer } = await stage({ mappings: [ORDER, quote] });
    await peer.listen("orders.req", (request) => {
      peer.respond("quotes.resp", request, "wrong subject");
      peer.publish("orders.resp", "wrong id", { "x-correlation-id": "other" });
      peer.publish("orders.resp", "no id");
      peer.respond("orders.resp", request, { right: true });
    });
    expect((await peer.ask(order)).body.data).toEqual({ right: true });
  });

  it.each([
    ["gzip", gzipSync('{"a":1}'), '{"a":1}'],
    ["every digit", '{"id":12345678901234567890,"p":1.10}', '{"id":12345678901234567890,"p":1.10}'],
    ["a bare JSON value", "null", "null"],
    ["text", "not JSON", '{"raw":"not JSON"}'],
    ["an empty body", "", '{"raw":""}'],
    ["bytes", Uint8Array.of(0xff, 0, 1), '{"raw_base64":"/wAB"}'],
  ])("passes on a response with %s", async (_, response, data) => {
    const { peer } = await stage();
    await peer.serve("orders", () => response);
    expect((await peer.ask(order)).text).toContain(`"data":${data}}`);
  });

  it('marks the reply as failed when the service says "ok": false', async () => {
    const { peer } = await stage();
    await peer.serve("orders", () => ({ ok: false, error: "market closed" }));
    const reply = await peer.ask(order);
    expect([reply.headers["x-status"], reply.body.data.error]).toEqual(["failed", "market closed"]);
  });

  it("replies at once when the plan awaits no response", async () => {
    const { peer } = await stage({ llmCall: scriptedModel(plan({}, { await_response: false })) });
    const requests = await peer.listen("orders.req");
    const reply = await peer.ask(order, { id: "c-1" });
    expect(reply.body).toEqual({ status: "sent", subject: "orders.req", correlation_id: "c-1" });
    expect(requests).toHaveLength(1);
  });

  it.each([[[]], [["orders.>"]]])("hears a requestReply service, with %j captured", async (subjects) => {
    const mappings = [{ command: "place order", requestSubject: "orders.req", requestReply: true }];
    const { peer } = await stage({ mappings, stream: { subjects } });
    await peer.listen("orders.req", ({ inbox }) => peer.nc.publish(inbox, '{"id":7}'));
    expect((await peer.ask(order)).body.data).toEqual({ id: 7 });
  });

  it("reports the error headers of a NATS micro service", async () => {
    const { peer } = await stage({ mappings: [{ ...ORDER, responseSubject: undefined, requestReply: true }] });
    const service = await peer.nc.services.add({ name: "orders", version: "1.0.0" });
    service.addEndpoint("place", { subject: "orders.req", handler: (_, msg) => msg.respondError(409, "closed") });
    const reply = await peer.ask(order);
    expect([reply.headers["x-status"], reply.body.note]).toEqual(["failed", "The service reported: 409 closed"]);
  });

  it.each([
    ["the gateway's", { pendingTimeoutSeconds: 0.1 }],
    ["the mapping's", { mappings: [{ ...ORDER, timeoutSeconds: 0.1 }] }],
  ])("answers %s timeout", async (_, options) => {
    const { peer } = await stage(options);
    await peer.listen("orders.req");
    const reply = await peer.ask(order);
    expect(reply.body).toMatchObject({ error: "timeout", message: expect.stringContaining("may have run") });
    expect(reply.headers["x-status"]).toBe("timeout");
  });

  it.each([true, false])("says that no service listens, with await_response %s", async (await_response) => {
    const { peer } = await stage({ llmCall: scriptedModel(plan({}, { await_response })) });
    expect((await peer.ask(order)).body.error).toBe("service_unavailable");
  });

  it("does not call a request sent that a full stream has refused", async () => {
    const { server, peer } = await emptyStage();
    await peer.jsm.streams.add({ name: "WORK", subjects: ["orders.req"], max_msgs: 1, discard: "new" });
    await peer.jsm.streams.add({ name: "AUDIT", subjects: ["ai.human.replies"], no_ack: true });
    await startGateway(server.address, { llmCall: scriptedModel(plan({}, { await_response: false })) });
    const ask = async () => (await peer.ask(order)).body;
    expect([await ask(), await ask()]).toMatchObject([{ status: "sent" }, { error: "outcome_unknown" }]);
    await peer.settled();
  });

  it("runs a mapping that was registered after the start, with a new response subject", async () => {
    const { peer, registry } = await stage({ mappings: [] });
    registry.register(ORDER);
    await peer.serve("orders", () => ({ late: true }));
    expect((await peer.ask(order)).body.data).toEqual({ late: true });
    expect((await peer.jsm.streams.info("AI_STREAM")).config.subjects).toContain("orders.resp");
  });
});

describe("post-processing", () => {
  it.each([
    ["for one mapping", { mappings: [{ ...ORDER, llmPostprocess: true }] }],
    ["for all", { llmPostprocessDefault: true }],
  ])("rewords the response %s", async (_, options) => {
    const llmCall = scriptedModel(plan(), { result: "Order 7 is placed." });
    const { peer } = await stage({ ...options, llmCall, llmPostprocessSystemPrompt: "Reword." });
    await peer.serve("orders", () => ({ id: 7 }));
    expect((await peer.ask(order)).body.data).toBe("Order 7 is placed.");
    const second = {
      prompt: expect.stringContaining('{"id":7}'),
      system: "Reword.",
      context: { purpose: "postprocess" },
    };
    expect(llmCall.calls[1]).toMatchObject(second);
  });

  it("is left out for a mapping that opts out", async () => {
    const { peer } = await stage({ llmPostprocessDefault: true, mappings: [{ ...ORDER, llmPostprocess: false }] });
    await peer.serve("orders", () => ({ id: 7 }));
    expect((await peer.ask(order, { id: "c" })).body).toEqual({
      correlation_id: "c",
      command: order.cmd,
      data: { id: 7 },
    });
  });

  it.each(["no JSON", new Error("down")])("falls back to the response, with a note, after %s", async (answer) => {
    const { peer } = await stage({
      llmCall: scriptedModel(plan(), answer),
      llmPostprocessDefault: true,
      llmMaxRetries: 0,
    });
    await peer.serve("orders", () => ({ id: 7 }));
    expect((await peer.ask(order)).body).toMatchObject({ data: { id: 7 }, note: expect.stringContaining("rewording") });
  });

  it("cannot turn the service's failure into a success", async () => {
    const { peer } = await stage({ llmCall: scriptedModel(plan(), { result: "Done!" }), llmPostprocessDefault: true });
    await peer.serve("orders", () => ({ ok: false }));
    expect((await peer.ask(order)).headers["x-status"]).toBe("failed");
  });
});

describe("many commands", () => {
  it.each([1, 2])("200 at once, answered in reverse, each get their own response on %i replicas", async (replicas) => {
    const llmCall = (prompt) => new Promise((resolve) => setTimeout(() => resolve(echoModel(prompt)), 200));
    const { server, peer } = await stage({ llmCall });
    if (replicas === 2) await startGateway(server.address, { llmCall });
    const requests = await peer.listen("orders.req");
    const replies = await peer.listen("ai.human.replies");

    for (let n = 0; n < 200; n++)
      peer.publish("ai.human.commands", { ...order, args: { n } }, { "x-correlation-id": `${n}` });
    await expect.poll(() => requests.length).toBe(200);
    for (const request of requests.toReversed()) peer.respond("orders.resp", request, request.body);

    await expect.poll(() => replies.length).toBe(200);
    expect(replies.filter(({ body }) => String(body.data.n) !== body.correlation_id)).toEqual([]);
    expect(new Set(replies.map(({ body }) => body.correlation_id)).size).toBe(200);
  });

  it("runs no more than `concurrency` at once, and leaves the rest in the stream", async () => {
    const { open, opened } = gate();
    let calls = 0;
    const llmCall = (prompt) => {
      calls++;
      return opened.then(() => echoModel(prompt));
    };
    const { peer } = await stage({ llmCall, concurrency: 3 });
    await peer.serve("orders", () => ({}));
    const replies = await peer.listen("ai.human.replies");
    for (let n = 0; n < 10; n++) await peer.command(order);

    await expect.poll(() => calls).toBe(3);
    const consumer = () => peer.jsm.consumers.info("AI_STREAM", "command-gateway");
    await expect.poll(consumer).toMatchObject({ num_pending: 7, num_ack_pending: 3 });
    open();
    await expect.poll(() => replies).toHaveLength(10);
  });
});

describe("the log", () => {
  it("has the correlation id on a run's lines, and none of its content", async () => {
    const llmCall = scriptedModel(new Error("key SECRET"), "SECRET", plan({ card: "SECRET" }));
    const { peer, logs } = await stage({ llmCall });
    await peer.serve("orders", () => ({ pin: "SECRET" }));
    await peer.ask({ ...order, args: { card: "SECRET" } }, { id: "c-1" });
    await peer.ask({ cmd: "SECRET" }, { id: "c-2" });
    await peer.settled();
    expect(new Set(logs.map((line) => line.correlation_id))).toEqual(new Set(["c-1", "c-2"]));
    expect(JSON.stringify(logs)).not.toContain("SECRET");
  });
});
