import { expect, it } from "vitest";
import { GatewayClient } from "../../src/client/index.js";
import { startLink } from "../support/link.js";
import { startServer } from "../support/server.js";
import { connectClient, echoModel, gate, office, stage } from "../support/stage.js";

async function chat(options = {}, clientOptions = {}) {
  const staged = await stage({ llmCall: echoModel, ...options });
  return { ...staged, client: await connectClient(staged.server.address, clientOptions) };
}

it("resolves with the reply's body, for success and for error", async () => {
  const { client, peer } = await chat();
  await peer.serve("orders", ({ body }) => body);
  const replies = await Promise.all([
    client.send("place order", { qty: 2 }, { correlationId: "c" }),
    client.send("dance"),
  ]);
  expect(replies).toMatchObject([{ correlation_id: "c", data: { qty: 2 } }, { error: "unknown_command" }]);
});

it("sends as its actor", async () => {
  const { client, peer } = await chat({}, { actor: "trader" });
  await peer.serve("orders", ({ headers }) => ({ by: headers["x-actor"] }));
  expect(await client.send("place order")).toMatchObject({ data: { by: "trader" } });
});

it("gives a number that JavaScript would round as its digits", async () => {
  const { client, peer } = await chat();
  await peer.serve("orders", () => '{"id":12345678901234567890,"qty":1}');
  expect((await client.send("place order")).data).toEqual({ id: "12345678901234567890", qty: 1 });
});

it("waits for a gateway that is not running", async () => {
  const { client, peer, gateway } = await chat();
  await peer.serve("orders", () => ({ id: 7 }));
  await gateway.stop();
  const reply = client.send("place order");
  await expect.poll(async () => (await peer.jsm.streams.info("AI_STREAM")).state.messages).toBe(1);
  await gateway.start();
  expect(await reply).toMatchObject({ data: { id: 7 } });
});

it("resends until it has a reply that it missed, though the stream is full when it reconnects", async () => {
  const { server, peer } = await stage({ llmCall: echoModel });
  const link = await startLink(server.port);
  const client = await connectClient(link.address);
  const answer = gate();
  const requests = await peer.serve("orders", () => answer.opened);
  const reply = client.send("place order");
  await expect.poll(() => requests).toHaveLength(1);
  link.cut();
  answer.open({ id: 7 });
  await peer.settled();
  await peer.jsm.streams.update("AI_STREAM", { max_bytes: 1, discard: "new" });
  const resent = await peer.listen("ai.human.commands");
  link.restore();
  await expect.poll(() => resent.length).toBeGreaterThan(1);
  await peer.jsm.streams.update("AI_STREAM", { max_bytes: -1 });
  expect([(await reply).data, requests.length]).toEqual([{ id: 7 }, 1]);
});

it("hears that its reply subject is refused", async () => {
  const { client } = await chat({ replySubjects: ["chat.>"] });
  expect(await client.send("place order")).toMatchObject({ error: "invalid_reply_subject" });
});

it("stops waiting when the signal aborts or the client is closed", async () => {
  const { client, peer } = await chat();
  const requests = await peer.listen("orders.req");
  const controller = new AbortController();
  const sends = [client.send("place order", {}, { signal: controller.signal }), client.send("place order")];
  const ends = Promise.allSettled(sends);
  await expect.poll(() => requests).toHaveLength(2);
  controller.abort(new Error("enough"));
  await client.close();
  expect((await ends).map(({ reason }) => reason.message)).toEqual(["enough", expect.stringContaining("closed")]);
});

it("refuses what it cannot send unharmed", async () => {
  const { client } = await chat();
  await expect(client.send("place order", { price: Number.NaN })).rejects.toThrow("price is NaN");
  await expect(client.send("place order", { legs: new Set([1]) })).rejects.toThrow("legs is");
  await expect(client.send("place order", { by: new Date("soon") })).rejects.toThrow("by is Invalid Date");
  await expect(client.send("place order", {}, { correlationId: "a\nb" })).rejects.toThrow("correlationId contains");
  await expect(GatewayClient.connect({ actor: "a b" })).rejects.toThrow("actor: contains white space");
});

it("says so when no gateway has ever run on the server", async () => {
  const client = await connectClient((await startServer()).address);
  await expect(client.send("place order")).rejects.toThrow("start one");
});

it("traces an actor's own runs alone, with the time that each part took", async () => {
  const { trader, other } = await office();
  await trader.send("place order", { note: "x".repeat(9000) }, { correlationId: "c" });
  const { status, duration_ms, events } = await trader.trace("c");
  expect([status, ...events.map(({ type }) => type)].join()).toBe(
    "succeeded,received,routed,planned,decided,sent,responded,finished",
  );
  expect(events.reduce((sum, { took_ms }) => sum + took_ms, 0)).toBe(duration_ms);
  expect(events.at(-2).data).toMatch(/^\{"note":"x+…$/);
  await expect(other.trace("c")).rejects.toMatchObject({ code: "not_found" });
});

it("lists commands that do not fit one message", async () => {
  const mappings = Array.from({ length: 50 }, (_, n) => ({
    command: `c${n}`,
    requestSubject: "s",
    description: "d".repeat(200),
  }));
  const { server } = await stage({ mappings }, { config: "max_payload: 4096" });
  const listed = await (await connectClient(server.address)).commands();
  expect(listed.map(({ command }) => command)).toEqual(mappings.map(({ command }) => command));
});
