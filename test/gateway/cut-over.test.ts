import { expect, it } from "vitest";
import { connectPeer } from "../support/peer.js";
import { echoModel, emptyStage, startGateway } from "../support/stage.js";

const DURABLE = "ai-gateway-human";

/** A stream with an old command, and a consumer made as the Python gateway makes its own. */
async function legacy() {
  const { server, peer } = await emptyStage();
  await peer.jsm.streams.add({ name: "AI_STREAM", subjects: ["ai.>", "orders.*"] });
  const order = (n) => peer.command({ cmd: "place order", args: { n } });
  await order("ancient");
  await peer.jsm.consumers.add("AI_STREAM", {
    ...{ durable_name: DURABLE, filter_subject: "ai.human.commands", ack_policy: "explicit" },
    ...{ deliver_subject: "python", deliver_group: "ai-gateway", deliver_policy: "new" },
  });
  const info = () => peer.jsm.consumers.info("AI_STREAM", DURABLE);
  async function runPython({ acks = true } = {}) {
    const heard = peer.nc.subscribe("python", {
      queue: "ai-gateway",
      callback: (_, msg) => acks && msg.respond("+ACK"),
    });
    await expect.poll(info).toMatchObject({ push_bound: true });
    return async () => {
      await expect.poll(info).toMatchObject({ num_pending: 0, ...(acks && { num_ack_pending: 0 }) });
      heard.unsubscribe();
      await expect.poll(async () => (await info()).push_bound).toBeFalsy();
    };
  }
  const start = () => startGateway(server.address, { llmCall: echoModel });
  return { server, peer, order, runPython, start };
}

async function ran(peer, requests) {
  await peer.settled();
  return requests.map(({ body }) => body.n).sort();
}

it("begins where the Python gateway stopped, once that has stopped", async () => {
  const { peer, order, runPython, start } = await legacy();
  const stopPython = await runPython();
  await order("handled");
  await expect(start()).rejects.toThrow(/ai-gateway-human.*still active/);
  await order("handled too");
  await stopPython();
  await order("waiting");
  const requests = await peer.serve("orders", () => ({}));
  await start();
  await order("new");
  expect(await ran(peer, requests)).toEqual(["new", "waiting"]);
});

it("runs nothing from before a Python consumer that never had a command, also after a restart of the server", async () => {
  const { server, order, start } = await legacy();
  await order("waiting");
  await server.stop();
  await server.start();
  const peer = await connectPeer(server.address);
  const requests = await peer.serve("orders", () => ({}));
  await start();
  expect(await ran(peer, requests)).toEqual(["waiting"]);
});

it("refuses while the Python gateway has unacknowledged commands", async () => {
  const { order, runPython, start } = await legacy();
  const stopPython = await runPython({ acks: false });
  await order("in doubt");
  await stopPython();
  await expect(start()).rejects.toThrow(/unacknowledged commands.*1 after sequence \d, up to 2/);
});

it("does not run again what the Python gateway handled when it came back for a while", async () => {
  const { peer, order, runPython, start } = await legacy();
  await (await start()).gateway.stop();
  const stopPython = await runPython();
  await expect(start()).rejects.toThrow("still active");
  await order("handled");
  await stopPython();
  await order("waiting");
  await expect(start()).rejects.toThrow("nats consumer rm AI_STREAM command-gateway");
  await peer.jsm.consumers.delete("AI_STREAM", "command-gateway");
  const requests = await peer.serve("orders", () => ({}));
  await start();
  expect(await ran(peer, requests)).toEqual(["waiting"]);
});
