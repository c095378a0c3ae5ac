import { readFileSync } from "node:fs";
import { expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { GatewayService, SharedRegistry } from "../../src/service/index.js";
import { connectClient, ORDER, stage, startGateway } from "../support/stage.js";

const OPTIONS = { sharedRegistry: { subjects: ["{team}.>", "common.>", "orders.>"] } };
const QUOTE = { command: "quote", requestSubject: "forex.quote.req", responseSubject: "forex.quote.resp" };

async function teamAt({ address }, team) {
  const shared = await SharedRegistry.connect({ nats: { servers: address }, team });
  onTestFinished(() => shared.close());
  return shared;
}

const commandsOf = ({ registry }) => registry.list().map(({ command }) => command);

it("lets a service add, change and withdraw a mapping, and every replica follows", async () => {
  const first = await stage(OPTIONS);
  const replicas = [first, await startGateway(first.server.address, OPTIONS)];
  const everywhere = (read) => expect.poll(() => replicas.map(({ registry }) => read(registry.get("quote"))));
  const service = await GatewayService.connect({ nats: { servers: first.server.address }, team: "forex", share: true });
  onTestFinished(() => service.close());
  const client = await connectClient(first.server.address);

  await service.serve(
    { ...QUOTE, planning: "args", requestSchema: z.object({ pair: z.string() }) },
    ({ pair }) => pair,
  );
  await everywhere(Boolean).toEqual([true, true]);
  expect((await client.send("quote", { pair: "EURUSD" })).data).toBe("EURUSD");
  expect((await client.send("quote")).error).toBe("missing_required_args");
  await service.serve({ ...QUOTE, planning: "args", description: "New." }, () => 2);
  await everywhere((mapping) => mapping.description).toEqual(["New.", "New."]);
  expect((await client.send("quote")).data).toBe(2);
  await service.withdraw("Quote");
  await everywhere(Boolean).toEqual([false, false]);
});

it("refuses what would replace or reach another's mapping, and keeps the team's earlier one", async () => {
  const { server, registry, logs } = await stage(OPTIONS);
  const [forex, bank] = [await teamAt(server, "forex"), await teamAt(server, "bank")];
  await bank.register({ command: "pay", requestSubject: "common.pay" });
  await forex.register(QUOTE);
  for (const [changes, reason] of [
    [{ command: "Place Order" }, "already stands for"],
    [{ aliases: ["pay"] }, "of the team bank"],
    [{ requestSubject: "bank.pay" }, "outside the team's subjects"],
    [{ responseSubject: "bank.resp" }, "outside the team's subjects"],
    [{ requestSubject: "orders.req" }, "configured or another team's"],
    [{ requestSubject: "common.pay" }, "configured or another team's"],
    [{ llmIterative: true, uses: ["place order"] }, "not the team's own"],
  ]) {
    await expect(forex.register({ ...QUOTE, ...changes })).rejects.toThrow(reason);
  }
  await expect(
    (await teamAt(server, "ai")).register({ command: "a", requestSubject: "ai.human.commands" }),
  ).rejects.toThrow("gateway's own");
  expect(registry.list()).toEqual([ORDER, { command: "pay", requestSubject: "common.pay" }, QUOTE]);
  expect(logs).toContainEqual(expect.objectContaining({ msg: "Skipped a shared mapping" }));
  expect(await forex.withdraw("pay")).toBe(false);
});

it("sends nothing to another's command that appears after the mapping that uses it", async () => {
  const { server } = await stage(OPTIONS);
  await (await teamAt(server, "forex")).register({ ...QUOTE, llmIterative: true, uses: ["pay"] });
  await (await teamAt(server, "bank")).register({ command: "pay", requestSubject: "bank.pay" });
  const reply = await (await connectClient(server.address)).send("quote");
  expect(reply).toMatchObject({ error: "internal_error", message: expect.stringContaining("not its team's") });
});

it("gives a replica that starts later the same owners, though the owner wrote last", async () => {
  const { server } = await stage(OPTIONS);
  const forex = await teamAt(server, "forex");
  await forex.register(QUOTE);
  await expect(
    (await teamAt(server, "bank")).register({ command: "quote", requestSubject: "bank.q" }),
  ).rejects.toThrow();
  await forex.register({ ...QUOTE, description: "Changed." });
  const { registry } = await startGateway(server.address, OPTIONS);
  expect(registry.get("quote")).toEqual({ ...QUOTE, description: "Changed." });
});

it("is a KV bucket: it takes a stored sample of version 1, skips junk, and follows a purge", async () => {
  const staged = await stage(OPTIONS);
  const bucket = await staged.peer.nc.jetstream().views.kv("AI_STREAM_COMMANDS", { bindOnly: true });
  await bucket.put("forex.junk", "{");
  await bucket.put("forex.later", JSON.stringify({ v: 2 }));
  await bucket.put("forex.quote", readFileSync("test/samples/shared-mapping-v1.json"));
  await expect.poll(() => commandsOf(staged)).toEqual(["place order", "get forex quote"]);
  expect(staged.logs.filter(({ level }) => level === 50).map(({ key }) => key)).toEqual(["forex.junk", "forex.later"]);
  await staged.peer.jsm.streams.purge("KV_AI_STREAM_COMMANDS");
  await expect.poll(() => commandsOf(staged)).toEqual(["place order"]);
});

it("keeps a mapping for a gateway that is not running, and is off unless asked for", async () => {
  const { server, gateway } = await stage();
  const forex = await teamAt(server, "forex");
  await expect(forex.register(QUOTE)).rejects.toThrow("shared registry turned on");
  await gateway.stop();
  const sharing = await startGateway(server.address, OPTIONS);
  await sharing.gateway.stop();
  expect(await forex.register(QUOTE)).toEqual({ confirmed: false });
  await sharing.gateway.start();
  expect(commandsOf(sharing)).toContain("quote");
  expect(commandsOf(await startGateway(server.address))).not.toContain("quote");
});
