import { readFileSync } from "node:fs";
import { expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { traceArchive } from "../../src/archive/index.js";
import { DeadLetterQueue, PolicyAdmin, RunJournal } from "../../src/index.js";
import { decodeRunEntry } from "../../src/journal/run-store.js";
import { digest } from "../../src/protocol/digest.js";
import { GatewayService } from "../../src/service/index.js";
import { connectClient, stage } from "../support/stage.js";

const FOLDER = "test/samples/release-0.1.0";
const messages = readFileSync(`${FOLDER}/messages.jsonl`, "utf8").trim().split("\n").map(JSON.parse);
const expected = JSON.parse(readFileSync(`${FOLDER}/expected.jsonl`, "utf8"));

async function opened(opening) {
  const resource = await opening;
  onTestFinished(() => resource.close());
  return resource;
}

/** A server with all that release 0.1.0 stored, at the time that it was stored. */
async function restore() {
  vi.useFakeTimers({ toFake: ["Date"], shouldAdvanceTime: true });
  vi.setSystemTime(expected.timelines.waiting.events.at(-1).at);
  onTestFinished(() => vi.useRealTimers());
  const llmCall = async () => '{"result": "Placed."}';
  const { server, peer, gateway } = await stage({ mappings: [], llmCall, sharedRegistry: { subjects: ["{team}.>"] } });
  const nats = { servers: server.address };
  const service = await opened(GatewayService.connect({ nats, team: "orders" }));
  await gateway.stop();
  for (const { subject, body } of messages) await peer.command(body, {}, subject);
  await gateway.start();
  return { nats, peer, service };
}

it("reads every field of every journaled event", () => {
  const entries = messages.filter(({ subject }) => subject.includes(".journal.run."));
  expect(entries.length).toBeGreaterThan(10);
  for (const { body } of entries) expect(decodeRunEntry(Buffer.from(body))).toEqual(JSON.parse(body));
});

it("shows the same replies, timelines, dead letters, policies and shared commands", async () => {
  const { nats } = await restore();
  const trader = await connectClient(nats.servers, { actor: "trader" });
  const journal = await opened(RunJournal.connect({ nats }));
  for (const [id, reply] of Object.entries(expected.replies)) expect(await trader.result(id)).toEqual(reply);
  for (const [id, timeline] of Object.entries(expected.timelines)) {
    expect(await journal.trace(id)).toEqual(timeline);
    expect(await traceArchive(`${FOLDER}/archive.ndjson`, id)).toEqual(timeline);
  }
  expect(await (await opened(DeadLetterQueue.connect({ nats }))).list()).toMatchObject(expected.letters);
  expect(await (await opened(PolicyAdmin.connect({ nats }))).history()).toMatchObject(expected.policies);
  expect(await trader.commands()).toEqual(expected.commands.filter(({ command }) => command === "place order"));
});

it("finishes the waiting run, and answers a repeated request from the service's stored result", async () => {
  const { nats, peer, service } = await restore();
  const handled = [];
  const mapping = { command: "place order", requestSubject: "orders.req", responseSubject: "orders.resp" };
  await service.serve({ ...mapping, requestSchema: z.object({ qty: z.number() }) }, ({ qty }) => handled.push(qty));
  const [risk, trader] = await Promise.all(["risk", "trader"].map((actor) => connectClient(nats.servers, { actor })));
  const [{ approval_id }] = await risk.approvals();
  await risk.approve(approval_id);
  expect((await trader.result("waiting")).data).toBe("Placed.");

  const [{ message_id }] = JSON.parse(
    messages.find(({ body }) => body.includes('"correlation_id":"plain"')).body,
  ).events;
  const responses = await peer.listen("orders.resp");
  peer.publish("orders.req", { qty: 1 }, { "x-correlation-id": "plain", "x-idempotency-key": digest(message_id, "1") });
  await expect.poll(() => responses[0]?.body).toEqual({ placed: 1 });
  expect(handled).toEqual([700]);
});
