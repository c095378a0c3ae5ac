import { nanos } from "nats";
import { describe, expect, it } from "vitest";
import { startServer } from "../support/server.js";
import { emptyStage, ORDER, stage, startGateway } from "../support/stage.js";

const order = { cmd: "place order" };

describe("missing streams", () => {
  it("are created with age and size limits, and refuse new messages when full", async () => {
    const { peer } = await stage({ stream: { subjects: ["audit.>"] } });
    const commands = (await peer.jsm.streams.info("AI_STREAM")).config;
    const journal = (await peer.jsm.streams.info("AI_STREAM_JOURNAL")).config;
    expect(commands.subjects).toEqual(["ai.human.commands", "ai.human.commands.*", "orders.resp", "audit.>"]);
    expect(commands).toMatchObject({
      retention: "limits",
      discard: "new",
      max_age: nanos(86_400_000),
      max_bytes: 2 ** 30,
    });
    expect(journal).toMatchObject({ retention: "limits", discard: "new", max_bytes: 2 ** 32 });
    expect(journal.max_age).toBeGreaterThan(commands.max_age);
  });

  it("are made smaller, with a warning, on a server with little room", async () => {
    const { peer, logs } = await stage({}, { storage: "300MB" });
    await peer.serve("orders", () => ({ id: 7 }));
    expect((await peer.ask(order)).body.data).toEqual({ id: 7 });
    expect(logs[0]).toMatchObject({ level: 40, stream: "AI_STREAM", max_bytes: 2 ** 24 });
  });

  it("are created once by replicas that start together", async () => {
    const { server, peer } = await emptyStage();
    await Promise.all([1, 2, 3, 4].map(() => startGateway(server.address)));
    const requests = await peer.serve("orders", () => ({}));
    await peer.ask(order);
    expect(requests).toHaveLength(1);
  });
});

describe("an existing stream", () => {
  it("gains the missing subjects, and keeps its messages and settings", async () => {
    const { server, peer } = await emptyStage();
    const before = await peer.jsm.streams.add({ name: "AI_STREAM", subjects: ["ai.>", "theirs"], max_msgs: 99 });
    await peer.command("kept", {}, "theirs");
    await startGateway(server.address);
    const after = await peer.jsm.streams.info("AI_STREAM");
    expect(after.config).toEqual({ ...before.config, subjects: ["ai.>", "theirs", "orders.resp"] });
    expect(after.state.messages).toBe(1);
  });

  it("of someone else's is read from its end at the first start, and from where we stopped at the next", async () => {
    const { server, peer } = await emptyStage();
    await peer.jsm.streams.add({ name: "AI_STREAM", subjects: ["ai.human.*", "orders.*"] });
    const requests = await peer.serve("orders", () => ({}));
    await peer.command(order, { "x-correlation-id": "old" });
    const { gateway } = await startGateway(server.address, { stream: { create: false } });
    await gateway.stop();
    await peer.command(order, { "x-correlation-id": "waiting" });
    await gateway.start();
    await peer.settled();
    expect(requests.map(({ headers }) => headers["x-correlation-id"])).toEqual(["waiting"]);
  });

  it("of ours has nothing skipped, even by a new consumer", async () => {
    const { server, peer, gateway } = await stage();
    await gateway.stop();
    const requests = await peer.serve("orders", () => ({}));
    await peer.command(order);
    await startGateway(server.address, { durable: "renamed" });
    await peer.settled("AI_STREAM", "renamed");
    expect(requests).toHaveLength(1);
  });
});

describe("the start fails, and says what to do", () => {
  it("without JetStream", async () => {
    const { address } = await startServer({ jetstream: false });
    await expect(startGateway(address)).rejects.toThrow(/JetStream is not enabled.*-js/);
  });

  it.each([
    [
      "beside an overlapping stream",
      { name: "OTHER", subjects: ["ai.>"] },
      {},
      /OTHER.*ai\.human\.commands.*stream\.name/,
    ],
    ["when it may not create the stream", { name: "OTHER" }, { create: false }, /does not exist.*Create it/],
    [
      "when it may not add a subject",
      { name: "AI_STREAM", subjects: ["ai.>"] },
      { create: false },
      /orders\.resp.*Add/,
    ],
    ["on a work queue", { name: "AI_STREAM", retention: "workqueue" }, {}, /workqueue.*limits retention/],
    ["when the size asked for does not fit", { name: "OTHER" }, { maxBytes: 2 ** 50 }, /Lower stream\.maxBytes/],
    ["with three replicas on one server", { name: "OTHER" }, { replicas: 3 }, /replicas.*Check the stream option/],
  ])("%s", async (_, existing, stream, message) => {
    const { server, peer } = await emptyStage();
    await peer.jsm.streams.add(existing);
    await expect(startGateway(server.address, { stream })).rejects.toThrow(message);
  });

  it("when a mapping would send to the command subject", async () => {
    const mappings = [{ ...ORDER, requestSubject: "ai.human.commands" }];
    await expect(stage({ mappings })).rejects.toThrow(
      /requestSubject: ai\.human\.commands is one of the gateway's own/,
    );
  });
});

it("sends nothing for a new mapping whose response subject it may not capture", async () => {
  const { server, peer } = await emptyStage();
  await peer.jsm.streams.add({ name: "AI_STREAM", subjects: ["ai.>"] });
  const { registry } = await startGateway(server.address, { mappings: [], stream: { create: false } });
  const requests = await peer.listen("orders.req");
  registry.register(ORDER);
  expect((await peer.ask(order)).body).toMatchObject({
    error: "internal_error",
    message: expect.stringMatching(/not sent/),
  });
  expect(requests).toEqual([]);
});
