import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { z } from "zod";
import { cli, folderWith, startCli, startDev } from "../support/cli.js";
import { connectPeer } from "../support/peer.js";
import { freePort } from "../support/server.js";
import { connectClient, emptyStage, ORDER, office, policyOf, sendUntil, stage } from "../support/stage.js";

const at =
  ({ address }) =>
  (...args) =>
    cli(args, { env: { NATS_URL: address } });

it("init writes what check accepts and dev answers, and overwrites nothing", async () => {
  const cwd = folderWith({});
  expect((await cli(["init"], { cwd })).code).toBe(0);
  const [again, checked, dev] = await Promise.all([
    cli(["init"], { cwd }),
    cli(["check", "gateway.yaml", "--json"], { cwd }),
    startDev(undefined, { cwd }),
  ]);
  expect(again).toMatchObject({ code: 1, stderr: expect.stringContaining("exists already") });
  expect(checked.json()[0]).toMatchObject({ command: "list products", request_subject: "shop.products.list.req" });
  const [, schema] = /\$schema=(.+)/.exec(readFileSync(join(cwd, "gateway.yaml"), "utf8"));
  expect(JSON.parse(readFileSync(join(cwd, schema), "utf8")).properties).toHaveProperty("commands");

  const sent = await cli(["send", "list", "products", "-s", dev.nats]);
  expect(sent).toMatchObject({ code: 0, stdout: "product  price  stock\ntea      3      120\ncoffee   4      80\n" });
  expect(sent.stderr).toMatch(/^run \S+\nplanning\nsent to shop/);
  expect(await (await fetch(dev.page)).text()).toContain("<title>");
  dev.running.child.kill("SIGTERM");
  expect(await dev.running.ended).toBe(0);
  await expect(connectPeer(dev.nats)).rejects.toThrow("CONNECTION_REFUSED");
});

it("run takes a module's callback, and on SIGTERM finishes what it has and exits 0", async () => {
  const { server, peer } = await emptyStage();
  const plan = JSON.stringify({ action: "send_request", subject: "orders.req", payload: {} });
  const module = `setInterval(() => {}, 1000);
    export default { commands: [${JSON.stringify(ORDER)}], llmCall: async () => '${plan}' };`;
  const gateway = startCli(["run", join(folderWith({ "g.mjs": module }), "g.mjs"), "--server", server.address]);
  await expect.poll(() => gateway.stdout).toContain("ready");
  const [requests, client] = [await peer.listen("orders.req"), await connectClient(server.address)];
  const { reply } = await sendUntil(client, "sent");
  gateway.child.kill("SIGTERM");
  await expect.poll(() => client.commands().catch(({ code }) => code)).toBe("unavailable");
  peer.respond("orders.resp", requests[0], { id: 7 });
  expect([(await reply).data, await gateway.ended]).toEqual([{ id: 7 }, 0]);
});

it("run exits 0 on SIGTERM while it waits for its server", async () => {
  const file = { nats: { servers: `127.0.0.1:${await freePort()}` }, commands: [{ ...ORDER, planning: "args" }] };
  const gateway = startCli(["run", "g.json"], { cwd: folderWith({ "g.json": file }) });
  await expect.poll(() => gateway.stderr).toContain("Waiting for the broker");
  gateway.child.kill("SIGTERM");
  expect([await gateway.ended, gateway.stdout]).toEqual([0, ""]);
});

it("send prints every digit, fails with the run, and lets no response steer the terminal; commands and trace", async () => {
  const { server, peer } = await stage({ mappings: [ORDER, { command: "x", requestSubject: "x", internal: true }] });
  const hostile = '{"ok": false,\n "id": 12345678901234567890, "error": "\\u001b[2J\u009b\u202e"}';
  await peer.serve("orders", () => hostile);
  const run = at(server);
  const [json, readable, listed] = await Promise.all([
    run("send", "place order", "--id", "c", "--json"),
    run("send", "place order"),
    run("commands", "--json"),
  ]);
  expect([json.code, readable.code]).toEqual([1, 1]);
  expect(json.stdout).toContain('"id": 12345678901234567890');
  expect(json.json()).toEqual({ correlation_id: "c", command: "place order", data: JSON.parse(hostile) });
  expect(readable.stdout).toBe("ok: false\nid: 12345678901234567890\nerror: \\u001b[2J\\u009b\\u202e\n");
  expect(listed.json().map(({ command }) => command)).toEqual(["place order"]);
  const [traced, absent] = await Promise.all([run("trace", "c"), run("trace", "d")]);
  expect(traced.stdout).toMatch(/^c: failed.*received.*planned.*"qty":1.*decided.*sent.*responded.*finished/s);
  expect(absent).toMatchObject({ code: 1, stderr: expect.stringContaining("no run d") });
});

it("approvals, approve, reject and cancel settle held runs", async () => {
  const { server, trader } = await office({ policy: policyOf("REQUIRE_APPROVAL") });
  const held = [];
  for (const qty of [1, 2, 3]) held.push(await sendUntil(trader, "awaiting_approval", { qty }));
  const run = at(server);
  expect((await run("approvals", "--actor", "risk")).stdout).toMatch(
    /payload +\{"qty":1\}.*cmd +place order.*requested_at.*sources +\{"qty":"args"\}.*payload +\{"qty":3\}/s,
  );
  const done = await Promise.all([
    run("approve", held[0].approval_id, "--actor", "risk"),
    run("reject", held[1].approval_id, "--actor", "risk", "--reason", "Too many."),
    run("cancel", held[2].correlation_id, "--actor", "trader"),
  ]);
  expect(done.map(({ code }) => code)).toEqual([0, 0, 0]);
  const replies = await Promise.all(held.map(({ reply }) => reply));
  expect(replies).toMatchObject([{ data: { qty: 1 } }, { error: "denied" }, { error: "cancelled" }]);
  expect(replies[1].message).toContain("Too many.");
});

it("policy simulates, publishes, lists and rolls back", async () => {
  const { server, trader } = await office();
  await trader.send("place order");
  const file = join(folderWith({ "p.json": policyOf("DENY") }), "p.json");
  const run = at(server);
  const [simulated, published] = await Promise.all([
    run("policy", "simulate", file),
    run("policy", "publish", file, "--actor", "ops", "--json"),
  ]);
  expect(simulated.stdout).toContain("1 of 1 decisions would change");
  expect((await trader.send("place order")).error).toBe("denied");
  expect((await run("policy", "rollback")).stdout).toBe("In force: configured\n");
  const history = (await run("policy", "history", "--json")).json();
  expect(history).toMatchObject([{ by: "ops", ...published.json() }, { action: "rollback" }]);
});

it("dlq lists, retries and drops", async () => {
  const bug = { mended: false };
  const requestSchema = z.looseObject({}).refine(() => bug.mended || bug.absent.member);
  const { server, trader, requests } = await office({ mappings: [{ ...ORDER, requestSchema }] });
  await Promise.all([trader.send("place order"), trader.send("place order")]);
  bug.mended = true;
  const run = at(server);
  const [first, second] = (await run("dlq", "list", "--json")).json();
  const [retried, dropped] = await Promise.all([
    run("dlq", "retry", first.id, "--json"),
    run("dlq", "drop", second.id),
  ]);
  expect(await trader.result(retried.json().correlation_id)).toHaveProperty("data");
  expect([dropped.code, requests.length]).toEqual([0, 1]);
});

it("register shares a file's mappings under the file's name, says which were refused, and withdraws", async () => {
  const { server, registry } = await stage({ sharedRegistry: { subjects: ["{team}.>"] } });
  const mappings = "- {command: quote, request_subject: forex.quote}\n- {command: steal, request_subject: bank.pay}";
  const file = join(folderWith({ "forex.yaml": mappings }), "forex.yaml");
  const registered = await at(server)("register", file);
  expect([registered.code, registry.get("quote").requestSubject]).toEqual([1, "forex.quote"]);
  expect(registered.stdout).toMatch(/registered +quote\nrefused +steal .*outside the team's subjects/);
  expect((await at(server)("register", file, "--withdraw")).code).toBe(0);
  expect(registry.get("quote")).toBeUndefined();
});

it("names a user's mistake in a line, with no stack trace", async () => {
  const run = at({ address: `127.0.0.1:${await freePort()}` });
  const results = await Promise.all([
    run("send", "x"),
    run("send", "x", "--args", "{"),
    run("check", "absent.yaml"),
    run("dev", "starter/gateway.yaml", "--nats-port", "0"),
  ]);
  expect(results.map(({ code, stderr }) => [code, stderr.split("\n")[0]])).toEqual([
    [1, expect.stringContaining("Is the server running?")],
    [1, expect.stringContaining("must be a JSON object")],
    [1, "command-gateway: Cannot read the configuration absent.yaml: no such file or directory."],
    [1, expect.stringContaining("--nats-port is for a throwaway server")],
  ]);
  expect(results.map(({ stderr }) => stderr).join()).not.toMatch(/^\s+at /m);
});

it("doctor fails on an error and says what to do; archive writes what trace reads", async () => {
  const { server, trader } = await office();
  await trader.send("place order", {}, { correlationId: "c" });
  const folder = folderWith({ "g.json": { commands: [{ command: "x", request_subject: "x", planning: "args" }] } });
  const run = at(server);
  const [examined, archived] = await Promise.all([
    run("doctor", join(folder, "g.json")),
    run("archive", folder, "--until-empty"),
  ]);
  expect([examined.code, archived.code]).toEqual([1, 0]);
  expect(examined.stdout).toMatch(/error +services +No service listens on x.*\n +-> Start the service/);
  expect((await cli(["trace", "c", "--archive", folder, "--json"])).json()).toEqual(await trader.trace("c"));
});
