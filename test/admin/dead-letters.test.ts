import { readFileSync } from "node:fs";
import { describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { DeadLetterQueue } from "../../src/index.js";
import { derivedUuid } from "../../src/protocol/digest.js";
import { scriptedModel } from "../../src/testing/index.js";
import { startProgram } from "../support/program.js";
import { emptyStage, gate, ORDER, plan, stage, startGateway } from "../support/stage.js";

const order = { cmd: "place order" };

async function queueAt(servers) {
  const queue = await DeadLetterQueue.connect({ nats: { servers } });
  onTestFinished(() => queue.close());
  return queue;
}

/** A gateway with a contract that throws until it is mended. */
async function buggy(field, serverOptions = {}) {
  const bug = { crashes: 0, mended: false };
  const schema = z.looseObject({}).refine(() => {
    if (bug.mended) return true;
    bug.crashes++;
    throw new Error("boom");
  });
  const staged = await stage({ mappings: [{ ...ORDER, [field]: schema }] }, serverOptions);
  const requests = await staged.peer.serve("orders", () => ({ id: 7 }));
  return { ...staged, bug, requests, queue: await queueAt(staged.server.address) };
}

describe("a command that keeps crashing its handler", () => {
  it("gets internal_error after five failures, is kept whole, and can be retried", async () => {
    const { peer, bug, requests, queue } = await buggy("requestSchema");
    const asTrader = { subject: "ai.human.commands.trader", replyOn: "ai.human.replies.trader" };
    const reply = await peer.ask(order, { id: "c", headers: { "Nats-Msg-Id": "1", "x-ui": "web" }, ...asTrader });
    expect([reply.body.error, bug.crashes]).toEqual(["internal_error", 5]);
    const [letter, ...others] = await queue.list();
    expect(letter).toMatchObject({
      correlation_id: "c",
      cmd: order.cmd,
      reason: "Error: boom",
      may_have_run: false,
      headers: { "x-ui": "web" },
    });
    expect([Buffer.from(letter.body).toString(), others]).toEqual([JSON.stringify(order), []]);

    bug.mended = true;
    const replies = await peer.listen(asTrader.replyOn);
    const correlation_id = await queue.retry(letter.id);
    await expect.poll(() => replies[0]?.body).toMatchObject({ correlation_id, data: { id: 7 } });
    expect([requests.length, await queue.list()]).toEqual([1, []]);
  });

  it("gets outcome_unknown once a send was journaled, and is retried only by force", async () => {
    const { peer, bug, requests, queue } = await buggy("responseSchema");
    expect([(await peer.ask(order)).body.error, requests.length]).toEqual(["outcome_unknown", 1]);
    const [{ id }] = await queue.list();
    bug.mended = true;
    await expect(queue.retry(id)).rejects.toThrow("may have run");
    await Promise.allSettled([queue.retry(id, { force: true }), queue.retry(id, { force: true })]);
    await peer.settled();
    expect(requests).toHaveLength(2);
  });

  it("is kept even if it is as large as max_payload, and can be dropped", async () => {
    const { peer, queue } = await buggy("requestSchema", { config: "max_payload: 64KB" });
    const body = JSON.stringify(order).padEnd(64 * 1024);
    peer.nc.publish("ai.human.commands", body);
    await expect.poll(() => queue.list()).toHaveLength(1);
    const [letter] = await queue.list();
    expect(Buffer.from(letter.body).toString()).toBe(body);
    await expect(queue.drop("*")).rejects.toThrow("no dead letter");
    await queue.drop(letter.id);
    expect(await queue.list()).toEqual([]);
    await expect(queue.retry(letter.id)).rejects.toThrow("no dead letter");
  });

  it("by killing the process takes five processes, and no other command, with it", async () => {
    const { server, peer } = await emptyStage();
    await (await startGateway(server.address)).gateway.stop();
    await peer.serve("orders", () => ({ id: 7 }));
    const replies = await peer.listen("ai.human.replies");
    for (const kill of [false, true, false]) await peer.command({ ...order, args: { kill } });
    const options = { nats: { servers: server.address }, ackWaitSeconds: 0.5, pendingTimeoutSeconds: 1 };
    let deaths = 0;
    const revive = () => {
      const { child } = startProgram("test/support/replica.ts", [JSON.stringify(options)]);
      child.once("exit", () => new Set(replies.map(({ text }) => text)).size < 3 && ++deaths < 8 && revive());
    };
    revive();
    await expect.poll(() => new Set(replies.map(({ text }) => text)).size, { timeout: 55_000 }).toBe(3);
    const letters = await (await queueAt(server.address)).list();
    expect(letters.map(({ body, reason }) => Buffer.from(body) + reason)).toEqual([
      expect.stringMatching(/"kill":true.*process ended/),
    ]);
    expect(deaths).toBe(5);
  }, 60_000);
});

describe("a healthy command is no dead letter", () => {
  it("after ten restarts that each interrupt its planning", async () => {
    let calls = 0;
    const llmCall = () => (++calls > 10 ? scriptedModel(plan())() : gate().opened);
    const { peer, gateway } = await stage({ llmCall });
    await peer.serve("orders", () => ({ id: 7 }));
    const reply = peer.ask(order);
    for (let restarts = 1; restarts <= 10; restarts++) {
      await expect.poll(() => calls).toBe(restarts);
      await gateway.stop();
      await gateway.start();
    }
    expect((await reply).body.data).toEqual({ id: 7 });
  });

  it("after the journal was full for a while", async () => {
    const { peer, logs } = await stage();
    const requests = await peer.serve("orders", () => ({ id: 7 }));
    const { state } = await peer.jsm.streams.info("AI_STREAM_JOURNAL");
    await peer.jsm.streams.update("AI_STREAM_JOURNAL", { max_msgs: state.messages });
    const reply = peer.ask(order);
    await expect.poll(() => logs.at(-1)?.msg, { timeout: 25_000 }).toBe("The command will be tried again");
    expect(requests).toEqual([]);
    await peer.jsm.streams.update("AI_STREAM_JOURNAL", { max_msgs: -1 });
    expect((await reply).body.data).toEqual({ id: 7 });
  });
});

describe("version 1 of", () => {
  const sample = JSON.parse(readFileSync("test/samples/dead-letter-v1.json", "utf8"));

  it("a dead letter opens", async () => {
    const { server, peer } = await stage();
    for (const part of ["body", "record"])
      await peer.command(sample[part], {}, `command-gateway.AI_STREAM.dead.id.${part}`);
    const { v: _, ...record } = sample.record;
    expect(await (await queueAt(server.address)).list()).toMatchObject([{ ...record, id: "id", cmd: "place order" }]);
  });

  it("a command's attempts still count", async () => {
    const { peer, bug, gateway } = await buggy("requestSchema");
    await gateway.stop();
    const { seq } = await peer.command(order);
    const { timestamp } = await peer.jsm.streams.getMessage("AI_STREAM", { seq });
    const [, seconds, fraction = ""] = /(.*?)(?:\.(\d+))?Z/.exec(timestamp);
    const id = derivedUuid("AI_STREAM", `${seq}`, `${Date.parse(`${seconds}Z`) / 1000}${fraction.padEnd(9, "0")}`);
    await peer.command(sample.attempts, {}, `command-gateway.AI_STREAM.journal.attempts.${id}`);
    await gateway.start();
    await peer.settled();
    expect(bug.crashes).toBe(1);
  });
});
