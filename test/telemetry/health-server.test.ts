import { expect, it } from "vitest";
import { connectPeer } from "../support/peer.js";
import { probes } from "../support/scrape.js";
import { startServer } from "../support/server.js";
import { createGateway, office, sendUntil, stage, startGateway } from "../support/stage.js";

it("is alive before its broker, and ready only while that is there", async () => {
  const [server, { http, status, samples }] = [await startServer(), await probes()];
  await server.stop();
  const { gateway } = createGateway(server.address, { http });
  const starting = gateway.start();
  await expect.poll(() => status("/healthz")).toBe(200);
  expect([await status("/readyz"), (await samples()).ready]).toEqual([503, 0]);
  await server.start();
  await starting;
  expect([await status("/readyz?verbose"), (await samples()).backlog]).toEqual([200, 0]);
  await server.stop();
  await expect.poll(() => status("/readyz")).toBe(503);
  expect([await status("/healthz"), (await samples()).backlog]).toEqual([200, undefined]);
  await server.start();
  await expect.poll(() => status("/readyz")).toBe(200);
  await gateway.stop();
  expect(await status("/healthz")).toBe("closed");
});

it("is not ready while it drains", async () => {
  const { http, status } = await probes();
  const { gateway, peer, trader, requests } = await office({ http, stopGraceSeconds: 20 }, { answering: false });
  await sendUntil(trader, "sent");
  const stopping = gateway.stop();
  expect([await status("/readyz"), await status("/healthz"), await status("/other")]).toEqual([503, 200, 404]);
  peer.respond("orders.resp", requests[0], {});
  await stopping;
});

it("is not ready while its stream is gone and it may not make another", async () => {
  const [server, { http, status }] = [await startServer(), await probes()];
  const { jsm } = await connectPeer(server.address);
  const stream = { name: "AI_STREAM", subjects: ["ai.human.commands", "orders.resp"] };
  await jsm.streams.add(stream);
  await startGateway(server.address, { http, stream: { create: false } });
  await jsm.streams.delete("AI_STREAM");
  await expect.poll(() => status("/readyz")).toBe(503);
  await jsm.streams.add(stream);
  await expect.poll(() => status("/readyz")).toBe(200);
});

it("fails to start on a port that is taken", async () => {
  const { http } = await probes();
  const { server } = await stage({ http });
  await expect(startGateway(server.address, { http })).rejects.toThrow(/Cannot serve HTTP.*EADDRINUSE/);
});
