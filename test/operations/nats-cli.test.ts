import { exec, execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import { expect, it, onTestFinished } from "vitest";
import { GatewayService } from "../../src/service/index.js";
import { office } from "../support/stage.js";

it("answers the nats CLI", async () => {
  const { server } = await office();
  const nats = async (...args) => (await promisify(execFile)("nats", ["-s", server.address, ...args])).stdout;
  expect(await nats("micro", "ls")).toContain("command-gateway");
  expect(JSON.parse(await nats("request", "--raw", "command-gateway.AI_STREAM.send", "place order")).data).toEqual({});
});

it("keeps a service's results in a stream made by the documented command", async () => {
  const { server, peer, trader } = await office();
  const [documented] = readFileSync("docs/services.md", "utf8").match(/^nats stream add .+/m);
  await promisify(exec)(`${documented} --server ${server.address}`);
  const service = await GatewayService.connect({ nats: { servers: server.address }, team: "hello" });
  onTestFinished(() => service.close());
  await service.serve(
    { command: "place order", requestSubject: "orders.req", responseSubject: "orders.resp" },
    () => 1,
  );
  await trader.send("place order");
  await expect.poll(() => peer.jsm.streams.info("RESULTS_hello")).toMatchObject({ state: { messages: 2 } });
});
