import { describe, expect, it, onTestFinished } from "vitest";
import { MemoryTransport } from "../../src/testing/index.js";
import { connect } from "../../src/transport/connect.js";
import { startServer } from "../support/server.js";

const topology = {
  stream: { name: "S", create: true, subjects: [], replicas: 1, maxAgeSeconds: 600 },
  journalMaxAgeSeconds: 1200,
  durable: "d",
  ackWaitSeconds: 30,
  commandSubject: "commands",
  actorSubjects: "commands.*",
  responseSubjects: ["a.resp", "b.resp"],
};

const bytes = (text) => new TextEncoder().encode(text);
const text = (body) => new TextDecoder().decode(body);
const message = (subject, body = "") => ({ subject, headers: { "x-a": "1" }, body: bytes(body) });

async function all(items) {
  const list = [];
  for await (const item of items) list.push(item);
  return list;
}

describe.each([
  ["NATS", async () => ({ nats: { servers: (await startServer()).address } })],
  ["memory", async () => ({ transport: new MemoryTransport() })],
])("the %s transport", (_, create) => {
  async function open(changes = {}) {
    const connection = await connect(await create(), {});
    const { stream, wakeUps } = await connection.open({ ...topology, ...changes });
    const deliveries = [];
    const receiver = {
      limit: 10,
      room: () => receiver.limit - deliveries.length,
      receive: (one) => deliveries.push(one),
    };
    const consumer = stream.consume(receiver);
    onTestFinished(() => consumer.close().then(() => connection.close()));
    return { ...connection.records("S"), wakeUps, bus: connection.bus, stream, deliveries, receiver, consumer };
  }

  it("gives subscribers what matches, until they leave", async () => {
    const { bus } = await open();
    const heard = [];
    const leave = bus.subscribe("x.*", (one) => heard.push([one.subject, one.headers, text(one.body)]));
    bus.publish(message("y.1"));
    bus.publish(message("x.1", "hello"));
    await bus.flush();
    leave();
    bus.publish(message("x.2"));
    await bus.flush();
    expect(heard).toEqual([["x.1", { "x-a": "1" }, "hello"]]);
  });

  it("says on the inbox that a message reached no one", async () => {
    const { bus } = await open();
    const faults = [];
    bus.subscribe(`${bus.inbox}.*`, ({ fault }) => faults.push(fault));
    bus.publish({ ...message("nobody"), inbox: `${bus.inbox}.1` });
    await bus.flush();
    expect(faults).toEqual(["no_responders"]);
  });

  it("stores only on captured subjects", async () => {
    const { bus, stream } = await open();
    await expect(bus.store(message("c.resp"))).rejects.toThrow("no stream answered");
    await stream.capture("c.resp");
    await bus.store(message("c.resp"));
    expect([stream.isStored("c.resp"), stream.isStored("d.resp")]).toEqual([true, false]);
  });

  it("walks one subject from a position", async () => {
    const { bus, stream } = await open();
    await bus.store(message("a.resp", "old"));
    const position = await stream.end("a.resp");
    await bus.store(message("b.resp", "other"));
    await bus.store(message("a.resp", "new"));
    const found = await stream.next("a.resp", position);
    expect(text(found.value.body)).toBe("new");
    expect(await stream.next("a.resp", found.sequence)).toBeUndefined();
  });

  it("lets one of two writers append, and reads from a sequence", async () => {
    const { journal } = await open();
    const results = await Promise.all(["x", "y"].map((entry) => journal.append("k", bytes(entry), 0)));
    expect(results).toEqual([expect.any(Number), "conflict"]);
    await journal.append("other", bytes("-"), 0);
    await journal.append("k", bytes("z"), results[0]);
    const read = async (after) => (await journal.read("k", after)).map(({ value }) => text(value));
    expect([await read(0), await read(results[0])]).toEqual([["x", "z"], ["z"]]);
  });

  it("keeps one dead letter for each id until it is removed", async () => {
    const { letters } = await open();
    for (const id of ["a", "b", "b", "c"]) await letters.put(id, { record: bytes(`about ${id}`), body: bytes(id) });
    await letters.remove("a");
    expect([await letters.ids(), await letters.get("a")]).toEqual([["b", "c"], undefined]);
    expect(Object.values(await letters.get("b")).map(text)).toEqual(["about b", "b"]);
  });

  it("lists the keys of recent entries, newest first", async () => {
    const { journal } = await open();
    for (const key of ["run.a", "other.b", "run.c"]) await journal.append(key, bytes(""), 0);
    expect(await all(journal.recentKeys("run.*"))).toEqual(["run.c", "run.a"]);
  });

  it("keeps a history with authors, and lets subscribers hear it grow", async () => {
    const { bus, policies } = await open();
    const heard = [];
    bus.subscribe(policies.subjects, () => heard.push(1));
    for (const author of ["ops", "audit"]) await policies.add(author, bytes(author));
    const [first] = await policies.read(0);
    expect(await policies.read(first.sequence)).toMatchObject([{ author: "audit", storedAt: expect.any(Number) }]);
    expect(heard).toHaveLength(2);
  });

  it("delivers and lists the latest wake-up of each key until it is acknowledged or removed", async () => {
    const { wakeUps, consumer, deliveries, receiver } = await open();
    receiver.limit = 0;
    for (const [key, body] of [
      ["t.1", "old"],
      ["t.2", "removed"],
      ["t.1", "new"],
      ["a.1", "other"],
    ])
      await wakeUps.put(key, bytes(body));
    await wakeUps.remove("t.2");
    const listed = async () => (await all(wakeUps.list("t.*", 0))).map(({ value }) => text(value));
    expect(await listed()).toEqual(["new"]);
    receiver.limit = 10;
    consumer.pull();
    await expect
      .poll(() => deliveries.map(({ kind, message }) => `${kind} ${text(message.body)}`))
      .toEqual(["wake-up new", "wake-up other"]);
    deliveries[0].ack();
    await expect.poll(listed).toEqual([]);
  });

  it("gives a message to one subscriber of a group", async () => {
    const { bus } = await open();
    const heard = [];
    for (const member of [1, 2]) bus.subscribe("x", () => heard.push(member), "group");
    bus.publish(message("x"));
    await bus.flush();
    expect(heard).toHaveLength(1);
  });

  it("delivers again after nak or silence, and not after ack or term", async () => {
    const { bus, consumer, deliveries } = await open({ ackWaitSeconds: 0.5 });
    for (const body of ["ack", "term", "nak", "silence"]) await bus.store(message("commands", body));
    consumer.pull();
    await expect.poll(() => deliveries).toHaveLength(4);
    deliveries[0].ack();
    deliveries[1].term();
    deliveries[2].nak(0);
    await expect.poll(() => deliveries[4]?.count).toBe(2);
    deliveries[4].ack();
    await expect.poll(() => deliveries).toHaveLength(6);
    expect(deliveries.slice(4)).toMatchObject(deliveries.slice(2, 4).map(({ id }) => ({ id, maybeSeen: true })));
  });

  it("delivers only what there is room for", async () => {
    const { bus, consumer, deliveries, receiver } = await open();
    receiver.limit = 2;
    for (const body of "abc") await bus.store(message("commands.trader", body));
    consumer.pull();
    await expect.poll(() => deliveries).toHaveLength(2);
    await bus.flush();
    expect(deliveries).toHaveLength(2);
    receiver.limit = 3;
    consumer.pull();
    await expect.poll(() => deliveries.map((one) => text(one.message.body))).toEqual(["a", "b", "c"]);
  });
});
