import { randomBytes } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, it, onTestFinished } from "vitest";
import { Archiver } from "../../src/archive/index.js";
import { examine } from "../../src/doctor/doctor.js";
import { GatewayService, SharedRegistry } from "../../src/service/index.js";
import { scriptedModel } from "../../src/testing/index.js";
import { cli, folderWith } from "../support/cli.js";
import { connectPeer } from "../support/peer.js";
import { probes } from "../support/scrape.js";
import { startServer } from "../support/server.js";
import { connectClient, emptyStage, gate, ORDER, plan, registryOf, stage, startGateway } from "../support/stage.js";
import { clusterOf, hubAndLeaf } from "../support/topologies.js";

const order = { cmd: "place order" };
const ASKED = { command: "place order", requestSubject: "orders.req", requestReply: true };
const FULL = { name: "ORDERS", subjects: ["orders.req"], max_msgs: 1, discard: "new" };

async function answers(peer) {
  await peer.serve("orders", () => ({ id: 7 }));
  expect((await peer.ask(order)).body.data).toEqual({ id: 7 });
}

async function problems(nats, options = {}) {
  const findings = await examine(
    { nats, registry: registryOf(ORDER), llmCall: scriptedModel(""), ...options },
    undefined,
  );
  return findings.flatMap(({ level, message, remedy }) => (level === "ok" ? [] : `${message} ${remedy}`)).join("\n");
}

describe("with a hub and a leaf that each have a domain", () => {
  it("refuses a second set of streams, and with nats.domain shares the hub's", async () => {
    const { hub, leaf, peer, leafPeer } = await hubAndLeaf({ delayMs: 50 });
    const shared = { sharedRegistry: { subjects: ["{team}.>"] } };
    await startGateway(hub.address, shared);
    await expect(startGateway(leaf.address)).rejects.toThrow(/Another JetStream domain.*nats\.domain/);
    expect(await leafPeer.jsm.streams.names().next()).toEqual([]);
    expect(await problems({ servers: leaf.address })).toContain("Another JetStream domain");

    const nats = { servers: leaf.address, domain: "hub" };
    const { logs } = await startGateway(leaf.address, { nats, ...shared });
    const requests = await peer.serve("orders", () => ({}));
    await Promise.all(Array.from({ length: 200 }, () => leafPeer.ask(order)));
    expect([requests.length, logs.some(({ msg }) => msg === "Replied")]).toEqual([200, true]);

    const registry = await SharedRegistry.connect({ nats, team: "shop" });
    onTestFinished(() => registry.close());
    expect(await registry.register({ command: "ping", requestSubject: "shop.ping" })).toEqual({ confirmed: true });
    const service = await GatewayService.connect({ nats, team: "shop" });
    onTestFinished(() => service.close());
    await expect(GatewayService.connect({ nats: { servers: leaf.address }, team: "shop" })).rejects.toThrow("domain");
    const archived = await cli([
      "archive",
      folderWith({}),
      "--until-empty",
      "-s",
      leaf.address,
      "--js-domain",
      "hub",
      "--json",
    ]);
    expect(archived.json().records).toBeGreaterThan(200);
  });

  it("lets at most one domain keep streams when replicas start together", async () => {
    const { hub, leaf } = await hubAndLeaf({ delayMs: 50 });
    const starts = await Promise.allSettled([startGateway(hub.address), startGateway(leaf.address)]);
    expect(starts.filter(({ status }) => status === "fulfilled").length).toBeLessThan(2);
    expect(starts.find(({ reason }) => reason).reason.message).toContain("domain");
  });

  it("stops taking commands when a link joins two sets that were made apart", async () => {
    const { hub, leaf, link, peer, linked } = await hubAndLeaf();
    link.cut();
    const { http, status } = await probes();
    await Promise.all([startGateway(hub.address), startGateway(leaf.address, { http })]);
    link.restore();
    await linked();
    await peer.serve("orders", () => ({}));
    await peer.command(order, { "x-correlation-id": "c" });
    await expect.poll(() => status("/readyz")).toBe(503);
  });

  it("never says sent when the other domain's stream refuses the request", async () => {
    const { hub, peer, leafPeer } = await hubAndLeaf();
    await leafPeer.jsm.streams.add(FULL);
    await startGateway(hub.address, { llmCall: scriptedModel(plan({}, { await_response: false })) });
    expect((await peer.ask(order)).body.status).toBe("sent");
    for (const _ of [1, 2, 3]) expect((await peer.ask(order)).body.message).toContain("refused the request");
  });
});

it("reads a large response across a leaf link without cutting it", async () => {
  const { leaf, peer } = await hubAndLeaf({ ownDomain: false });
  const { logs } = await startGateway(leaf.address);
  const blob = randomBytes(820_000).toString("base64");
  await peer.listen("orders.req", (request) =>
    peer.respond("orders.resp", request, gzipSync(JSON.stringify({ blob })), { "content-encoding": "gzip" }),
  );
  for (const _ of [1, 2]) expect((await peer.ask(order, { id: "c" })).body.data.blob === blob).toBe(true);
  expect(logs.filter(({ level }) => level > 30)).toEqual([]);
});

it("uses another account's JetStream through an API prefix", async () => {
  const services = ["ai.human.commands", "command-gateway.>"];
  const config = `no_auth_user: app
    accounts {
      STORE { jetstream: enabled, users: [{ user: store, password: p }],
        exports: [{ service: "$JS.API.>", response_type: stream }, { service: "$JS.ACK.>" }, ${services.map((one) => `{ service: "${one}" }`)}] }
      APP { users: [{ user: app, password: p }],
        imports: [{ service: { account: STORE, subject: "$JS.API.>" }, to: "JS.STORE.API.>" },
          ${["$JS.ACK.>", ...services].map((one) => `{ service: { account: STORE, subject: "${one}" } }`)}] }
    }`;
  const { server, peer } = await emptyStage({ config });
  await startGateway(server.address, {
    nats: { servers: server.address, apiPrefix: "JS.STORE.API" },
    mappings: [ASKED],
  });
  await peer.listen("orders.req", ({ inbox }) => peer.publish(inbox, { id: 7 }));
  expect((await peer.ask(order)).body.data).toEqual({ id: 7 });
});

describe("a service's own stream", () => {
  it.each([true, false])("that is full gives an error at once, with await_response %j", async (await_response) => {
    const { server, peer } = await stage({ llmCall: scriptedModel(plan({}, { await_response })) });
    await peer.jsm.streams.add(FULL);
    await peer.nc.jetstream().publish("orders.req");
    for (const { body } of await Promise.all(Array.from({ length: 20 }, () => peer.ask(order))))
      expect(body.message).toContain("refused the request");
    expect(await problems({ servers: server.address })).toContain("ORDERS is full");
  });

  it.each(["limits", "workqueue"])("with %s retention may hold its responses", async (retention) => {
    const { server, peer } = await emptyStage();
    const { config } = await peer.jsm.streams.add({ name: "A", subjects: ["orders.resp"], retention });
    await peer.jsm.streams.add({ name: "B", subjects: ["quotes.>"] });
    await startGateway(server.address, {
      mappings: [ORDER, { command: "quote", requestSubject: "q", responseSubject: "quotes.resp" }],
    });
    await answers(peer);
    expect((await peer.jsm.streams.info("A")).config).toEqual(config);
    expect((await problems({ servers: server.address })).includes("Responses go to A")).toBe(retention !== "limits");
  });
});

it("takes an answer in the form of an acknowledgement for the response, if no stream captures the request", async () => {
  const { peer } = await stage({ mappings: [ASKED] });
  await peer.listen("orders.req", ({ inbox }) => peer.nc.publish(inbox, '{"stream":"ORDERS","seq":7}'));
  expect((await peer.ask(order)).body.data).toEqual({ stream: "ORDERS", seq: 7 });
});

it("reaches a plain micro service with compress: false, and hints at that without it", async () => {
  const { peer, logs, registry } = await stage({ mappings: [ASKED] });
  const service = await peer.nc.services.add({ name: "orders", version: "1.0.0" });
  service.addEndpoint("place", {
    subject: "orders.req",
    handler: (_, msg) => void msg.respond(JSON.stringify(msg.json())),
  });
  await peer.nc.flush();
  expect((await peer.ask(order)).headers["x-status"]).toBe("failed");
  expect(JSON.stringify(logs)).toContain("compress: false");
  registry.register({ ...ASKED, compress: false });
  expect((await peer.ask(order)).body.data).toEqual({ qty: 1 });
});

describe("the server's limits", () => {
  const account = (limits) => ({
    config: `no_auth_user: u\naccounts { A { users: [{ user: u, password: p }], jetstream { ${limits} } } }`,
  });

  it.each([
    { limits: "max_request_batch: 16" },
    { storage: "1GB" },
    account("max_file: 1GB"),
    account("max_bytes_required: true, disk_max_stream_bytes: 256MB"),
  ])("are kept with %j", async (serverOptions) => {
    const { server, peer } = await stage({ sharedRegistry: { subjects: ["a.>"] } }, serverOptions);
    await (await GatewayService.connect({ nats: { servers: server.address }, team: "shop" })).close();
    await answers(peer);
  });

  it("are kept in a cluster with little room", async () => {
    const [node] = await clusterOf({ storage: "512MB" });
    await startGateway(node.address, { stream: { replicas: 3 } });
    await answers(await connectPeer(node.address));
  });

  it("are named by doctor and by a start that cannot fit", async () => {
    const { address } = await startServer(account("max_streams: 3"));
    expect(await problems({ servers: address })).toContain("max_streams");
    await expect(startGateway(address)).rejects.toThrow("maximum number of streams");
  });
});

it("is not ready while the journal is full, and ready again once there is room", async () => {
  const { http, status } = await probes();
  const { peer } = await stage({ http });
  await answers(peer);
  const { state } = await peer.jsm.streams.info("AI_STREAM_JOURNAL");
  await peer.jsm.streams.update("AI_STREAM_JOURNAL", { max_bytes: state.bytes + 10 });
  const reply = peer.ask(order);
  await expect.poll(() => status("/readyz")).toBe(503);
  await peer.jsm.streams.update("AI_STREAM_JOURNAL", { max_bytes: 2 ** 30 });
  await expect.poll(() => status("/readyz"), { timeout: 40_000 }).toBe(200);
  expect((await reply).body.data).toEqual({ id: 7 });
});

it("moves a gateway and a service off a node that gives notice, with no error and nothing sent twice", async () => {
  const nodes = await clusterOf({ config: 'lame_duck_grace_period: "5s"\nlame_duck_duration: "30s"' });
  const stream = { placement: { tags: ["n1"] } };
  const { logs } = await startGateway(nodes[0].address, { mappings: [ASKED], stream });
  const client = await connectClient(nodes[1].address);
  const service = await GatewayService.connect({
    nats: { servers: nodes[0].address },
    team: "shop",
    results: { replicas: 3 },
  });
  onTestFinished(() => service.close());
  const [arrived, moved] = [gate(), gate()];
  const seen = [];
  await service.serve(ASKED, (_, { correlationId }) => {
    seen.push(correlationId);
    return arrived.open() ?? moved.opened;
  });
  const replies = [client.send("place order")];
  await arrived.opened;
  let isGone = false;
  nodes[0].stop("SIGUSR2").then(() => (isGone = true));
  await expect.poll(() => JSON.stringify(logs)).toContain("about to shut down");
  moved.open({ id: 7 });
  while (!isGone) await replies[replies.push(client.send("place order")) - 1];
  expect((await Promise.all(replies)).filter(({ data }) => data?.id !== 7)).toEqual([]);
  expect([seen.length, JSON.stringify(logs).includes("Lost the connection")]).toEqual([replies.length, false]);
});

it("tries every listed server on each reconnect, also one that was down at the start", async () => {
  const [first, second] = await Promise.all([startServer(), startServer()]);
  await second.stop();
  const gateways = await Promise.all(
    ["a", "b", "c", "d"].map((namespace) => startGateway([first.address, second.address], { namespace })),
  );
  await second.start();
  await first.stop();
  await expect
    .poll(() => gateways.map(({ logs }) => JSON.stringify(logs).includes("Reconnected")))
    .not.toContain(false);
});

it("connects to a server that starts TLS first, and suggests the option", async () => {
  const [certFile, keyFile] = ["cert", "key"].map((name) => resolve(`test/samples/tls/${name}.pem`));
  const { address: servers } = await startServer({
    config: `tls { cert_file: "${certFile}", key_file: "${keyFile}", handshake_first: true }`,
  });
  await expect(startGateway(servers, { nats: { servers, tls: { caFile: certFile } } })).rejects.toThrow(
    "tls.handshakeFirst",
  );
  await startGateway(servers, { nats: { servers, tls: { caFile: certFile, handshakeFirst: true } } });
  expect((await cli(["commands", "-s", servers, "--tlsca", certFile, "--tlsfirst"])).stdout).toContain("place order");
});

describe("the archiver", () => {
  async function archiveUnder(edit) {
    const config = edit(readFileSync("examples/server.conf", "utf8").replace(/\$\w+_PASSWORD/g, "secret"));
    const { address: servers } = await startServer({ config });
    const as = (user) => ({ nats: { servers, user, password: "secret" } });
    await startGateway(servers, { ...as("gateway"), mappings: [] });
    await (await connectClient(servers, { ...as("trader"), actor: "trader" })).send("help");
    await Archiver.run({ ...as("archiver"), actor: "archiver", store: { put: async () => {} } }, { untilEmpty: true });
    const { jsm } = await connectPeer(servers, { user: "gateway", pass: "secret" });
    return (await jsm.streams.info("AI_STREAM_JOURNAL")).state.consumer_count;
  }

  it("acknowledges under the example's permissions, with the newer form of subject", async () => {
    expect(await archiveUnder((config) => `feature_flags { js_ack_fc_v2: true }\n${config}`)).toBe(1);
  });

  it("fails, and names the permission, if it may not acknowledge", async () => {
    await expect(archiveUnder((config) => config.replace(/"\$JS\.ACK\.AI_STREAM_JOURNAL.*/, ""))).rejects.toThrow(
      "$JS.ACK.AI_STREAM_JOURNAL.>",
    );
  });

  it("refuses a URL that it does not support, and makes no folder", async () => {
    const cwd = folderWith({});
    expect(await cli(["archive", "ftp://host/x"], { cwd })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("ftp://"),
    });
    expect(existsSync(join(cwd, "ftp:"))).toBe(false);
  });
});

it("takes the server from a nats context, unless one is named, and says which", async () => {
  const { server } = await stage();
  const XDG_CONFIG_HOME = folderWith({
    "nats/context.txt": "here\n",
    "nats/context/here.json": { url: `nats://${server.address}`, token: "", nsc: "" },
    "nats/context/away.json": { url: "nats://127.0.0.1:1" },
  });
  const run = (args, env = {}) => cli(["commands", ...args], { env: { XDG_CONFIG_HOME, ...env } });
  expect(await run([])).toMatchObject({ code: 0, stderr: 'Using the NATS context "here".\n' });
  expect(await run(["-s", server.address])).toMatchObject({ code: 0, stderr: "" });
  expect((await run([], { NATS_CONTEXT: "away" })).stderr).toContain("127.0.0.1:1");
  expect((await run(["--context", "gone"])).stderr).toContain('no NATS context "gone"');
});
