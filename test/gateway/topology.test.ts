import { expect, it } from "vitest";
import { connectPeer } from "../support/peer.js";
import { freePort, startServer } from "../support/server.js";
import { emptyStage, plan, stage, startGateway } from "../support/stage.js";

it("the journal refuses deletes and purges", async () => {
  const { jsm } = (await stage()).peer;
  await expect(jsm.streams.purge("AI_STREAM_JOURNAL")).rejects.toThrow("not permitted");
  await expect(jsm.streams.deleteMessage("AI_STREAM_JOURNAL", 1)).rejects.toThrow("not permitted");
});

it("two namespaces are wholly apart, even with one service and one correlation id", async () => {
  const { server, peer } = await emptyStage();
  for (const namespace of ["eu", "us"]) {
    await startGateway(server.address, { namespace, llmCall: async () => JSON.stringify(plan({ namespace })) });
  }
  await peer.serve("orders", ({ body }) => body);
  for (const namespace of ["eu", "us"]) {
    const route = { id: "c", subject: `${namespace}.ai.human.commands`, replyOn: `${namespace}.ai.human.replies` };
    expect((await peer.ask({ cmd: "place order" }, route)).body.data).toEqual({ namespace });
    await peer.settled(`${namespace}_AI_STREAM`, `${namespace}_command-gateway`);
  }
  const streams = await peer.jsm.streams.names().next();
  expect(streams).toEqual(
    ["eu", "us"].flatMap((ns) => ["", "_DEAD", "_JOURNAL", "_POLICY", "_WAKE"].map((kind) => `${ns}_AI_STREAM${kind}`)),
  );
});

it("every stream gets the replica count and the placement in a cluster", async () => {
  const ports = [await freePort(), await freePort(), await freePort()];
  const routes = ports.map((port) => `"nats://127.0.0.1:${port}"`);
  const node = (port, index) => `server_name: n${index}, server_tags: [${index > 0 ? "ssd" : "hdd"}]
    cluster { name: c, listen: "127.0.0.1:${port}", routes: [${routes}] }`;
  const [{ address }] = await Promise.all(ports.map((port, index) => startServer({ config: node(port, index) })));
  await startGateway(address, { stream: { replicas: 2, placement: { tags: ["ssd"] } } });
  const peer = await connectPeer(address);
  await peer.serve("orders", () => ({ id: 7 }));
  expect((await peer.ask({ cmd: "place order" })).body.data).toEqual({ id: 7 });
  const homes = (await peer.jsm.streams.list().next()).map(({ cluster }) =>
    [cluster.leader, ...cluster.replicas.map(({ name }) => name)].sort(),
  );
  expect(homes).toEqual(Array(5).fill(["n1", "n2"]));
}, 60_000);
