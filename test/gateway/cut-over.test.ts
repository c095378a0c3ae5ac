import { expect, it } from "vitest";
import { connectPeer } from "../support/peer.js";
import { echoModel, emptyStage, startGateway } from "../support/stage.js";

const DURABLE = "ai-gateway-human";

/** A stream with an old command, and a consumer made as the Python gateway makes its own. */
async function legacy(subjects = ["ai.>", "orders.*"]) {
  const { server, peer } = await emptyStage();
  await peer.jsm.streams.add({ name: "AI_STREAM", subjects });
  const order = (n) => peer.command({ cmd: "place order", args: { n } });
  await order("ancient");
  const addConsumer = () =>
    peer.jsm.consumers.add("AI_STREAM", {
      ...{ durable_name: DURABLE, filter_subject: "ai.human.commands", ack_policy: "explicit" },
      ...{ deliver_subject: "python", deliver_group: "ai-gateway", deliver_policy: "new" },
    });
  await addConsumer();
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
  return { server, peer, order, runPython, start, addConsumer, info };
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

it("refuses while the Python gateway has unacknowledged commands, until they are removed", async () => {
  const { peer, order, runPython, start, info } = await legacy();
  const stopPython = await runPython({ acks: false });
  await order("in doubt");
  await stopPython();
  await order("waiting");
  await expect(start()).rejects.toThrow(/unacknowledged commands.*1 after sequence \d, up to 2.*rmm AI_STREAM/);
  await peer.jsm.streams.deleteMessage("AI_STREAM", 2);
  await expect.poll(info).toMatchObject({ num_ack_pending: 0 });
  const requests = await peer.serve("orders", () => ({}));
  await start();
  expect(await ran(peer, requests)).toEqual(["waiting"]);
});

it("changes nothing when it refuses, and takes no subject that is in use for its actors", async () => {
  const subjects = ["ai.human.commands", "ai.human.commands.audit"];
  const { peer, runPython, start } = await legacy(subjects);
  const captured = async () => (await peer.jsm.streams.info("AI_STREAM")).config.subjects;
  const stopPython = await runPython();
  await expect(start()).rejects.toThrow("still active");
  expect(await captured()).toEqual(subjects);
  expect(await peer.jsm.streams.names().next()).toEqual(["AI_STREAM"]);
  await stopPython();
  await start();
  expect(await captured()).toEqual([...subjects, "orders.resp"]);
});

/** After a cut-over, a command comes while neither gateway runs, and then the Python gateway makes a new consumer. */
async function wentBack() {
  const stage = await legacy();
  await (await stage.start()).gateway.stop();
  await stage.peer.jsm.consumers.delete("AI_STREAM", DURABLE);
  await stage.order("between");
  await stage.addConsumer();
  return stage;
}

it("runs what came between the gateways if the Python one has handled nothing since", async () => {
  const { peer, start } = await wentBack();
  const requests = await peer.serve("orders", () => ({}));
  await start();
  expect(await ran(peer, requests)).toEqual(["between"]);
});

it("names what came between the gateways if the Python one has gone past it", async () => {
  const { order, runPython, start } = await wentBack();
  const stopPython = await runPython();
  await order("handled");
  await stopPython();
  await expect(start()).rejects.toThrow(/from sequence 2 until .* reached neither gateway/);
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
