import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { scriptedModel } from "../../src/testing/index.js";
import { emptyStage, plan, stage, startGateway } from "../support/stage.js";

async function restore(change = (entry) => entry) {
  const { server, peer } = await emptyStage();
  await peer.jsm.streams.add({ name: "AI_STREAM_JOURNAL", subjects: ["command-gateway.AI_STREAM.journal.>"] });
  for (const line of readFileSync("test/samples/journal-v1.jsonl", "utf8").trim().split("\n")) {
    const { subject, entry } = JSON.parse(line);
    await peer.command(change(entry), {}, subject);
  }
  const requests = await peer.listen("orders.req");
  return { peer, requests, ...(await startGateway(server.address, { llmCall: scriptedModel(plan()) })) };
}

it("gives the replies that a stored journal of version 1 records", async () => {
  const { peer, requests } = await restore();
  const again = async (id, command) => (await peer.ask(command, { id })).text;
  expect(await again("response", { cmd: "place order", args: { qty: 1 } })).toBe(
    '{"correlation_id":"response","command":"place order","data":{"id":12345678901234567890}}',
  );
  expect(await again("result", { cmd: "reworded order" })).toBe(
    '{"correlation_id":"result","command":"reworded order","data":"Placed."}',
  );
  expect(await again("sent", { cmd: "place order" })).toBe(
    '{"status":"sent","subject":"orders.req","correlation_id":"sent"}',
  );
  expect(await again("failure", { cmd: "dance" })).toContain('"error":"unknown_command"');
  expect(requests).toEqual([]);
});

it("leaves a run of a later version to a replica that can read it", async () => {
  const { peer, requests, logs } = await restore((entry) => (entry.events ? { ...entry, v: 2 } : entry));
  await peer.command({ cmd: "place order" }, { "x-correlation-id": "sent" });
  await expect.poll(() => logs[0]?.cause, { timeout: 25_000 }).toContain("cannot read");
  expect(requests).toEqual([]);
});

it("goes on with runs that version 1 left parked", async () => {
  const { peer, gateway } = await stage({ maxCommandAgeSeconds: 1e10 });
  await gateway.stop();
  await peer.serve("orders", ({ body }) => body);
  const replies = await peer.listen("ai.human.replies.trader.*.*");
  for (const line of readFileSync("test/samples/parked-v1.jsonl", "utf8").trim().split("\n")) {
    const { subject, entry } = JSON.parse(line);
    await peer.command(entry.kind === "timer" ? { ...entry, expires_at: 0 } : entry, {}, subject);
  }
  await gateway.start();
  await expect
    .poll(() => Object.fromEntries(replies.map(({ body }) => [body.correlation_id, body.error ?? body.data])))
    .toEqual({ timer: "expired", answer: { qty: 6000 } });
});
