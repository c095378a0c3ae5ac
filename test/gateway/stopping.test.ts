import { expect, it } from "vitest";
import { startProgram } from "../support/program.js";
import { emptyStage, stage, startGateway } from "../support/stage.js";

const order = { cmd: "place order" };

it("lets a run finish, and takes no new command meanwhile", async () => {
  const { peer, gateway } = await stage({ stopGraceSeconds: 20 });
  const requests = await peer.listen("orders.req");
  const reply = peer.ask(order);
  await expect.poll(() => requests).toHaveLength(1);
  const stopped = gateway.stop();
  const consumer = () => peer.jsm.consumers.info("AI_STREAM", "command-gateway");
  await expect.poll(consumer).toMatchObject({ num_waiting: 0 });
  await peer.command(order);
  peer.respond("orders.resp", requests[0], { id: 7 });
  await stopped;
  expect((await reply).body.data).toEqual({ id: 7 });
  await expect.poll(consumer).toMatchObject({ num_pending: 1, num_ack_pending: 0 });
});

it("hands back what does not finish, without waiting for ackWaitSeconds", async () => {
  const { server, peer, gateway } = await stage({ ackWaitSeconds: 600 });
  const requests = await peer.listen("orders.req");
  const reply = peer.ask(order);
  await expect.poll(() => requests).toHaveLength(1);
  await gateway.stop();
  peer.respond("orders.resp", requests[0], { id: 7 });
  await startGateway(server.address, { ackWaitSeconds: 600 });
  expect([(await reply).body.data, requests.length]).toEqual([{ id: 7 }, 1]);
});

it("is safe in any order with start", async () => {
  const { peer, gateway } = await stage();
  await peer.serve("orders", () => ({ id: 7 }));
  await Promise.all(["stop", "stop", "start", "stop", "start", "start"].map((verb) => gateway[verb]()));
  expect((await peer.ask(order)).body.data).toEqual({ id: 7 });
  await Promise.all([gateway.start(), gateway.stop(), gateway.stop()]);
  await expect.poll(() => peer.jsm.consumers.info("AI_STREAM", "command-gateway")).toMatchObject({ num_waiting: 0 });
});

it.each(["up", "gone"])(
  "leaves nothing that keeps the process alive, with runs waiting and the broker %s",
  async (broker) => {
    const { server, peer } = await emptyStage();
    const replica = startProgram("test/support/replica.ts", [
      JSON.stringify({ nats: { servers: server.address }, stopGraceSeconds: 0.1 }),
    ]);
    await expect.poll(() => replica.output).toContain("ready");
    const requests = await peer.listen("orders.req");
    await peer.command({ ...order, args: { hang: true } });
    await peer.command(order);
    await expect.poll(() => requests).toHaveLength(1);
    if (broker === "gone") await server.stop("SIGKILL");
    replica.child.kill("SIGTERM");
    expect(await replica.exitCode).toBe(0);
  },
);
