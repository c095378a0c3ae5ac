import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { nkeys } from "nats";
import { describe, expect, it, onTestFinished } from "vitest";
import { GatewayClient } from "../../src/client/index.js";
import { temporaryFolder } from "../support/folder.js";
import { startLink } from "../support/link.js";
import { connectPeer } from "../support/peer.js";
import { startServer } from "../support/server.js";
import { createGateway, emptyStage, gate, plan, stage, startGateway } from "../support/stage.js";

const order = { cmd: "place order" };
const said = (logs, text) => expect.poll(() => logs.map(({ msg }) => msg).join()).toContain(text);

describe("a broker that is not there yet", () => {
  async function absent(options = {}) {
    const server = await startServer();
    await server.stop();
    return { server, ...createGateway(server.address, options) };
  }

  it("is waited for, with a warning", async () => {
    const { server, gateway, logs } = await absent();
    const started = gateway.start();
    await said(logs, "Waiting for the broker");
    await server.start();
    await started;
    expect((await (await connectPeer(server.address)).ask({ cmd: "dance" })).body.error).toBe("unknown_command");
  });

  it("is an error with waitForBroker: false", async () => {
    const { gateway } = await absent({ waitForBroker: false });
    await expect(gateway.start()).rejects.toThrow(/Cannot reach NATS at 127\.0\.0\.1/);
  });

  it("is waited for only until stop()", async () => {
    const { gateway, logs } = await absent();
    const started = gateway.start();
    await said(logs, "Waiting for the broker");
    await expect(Promise.all([gateway.stop(), started])).resolves.toHaveLength(2);
  });
});

describe("a broken connection", () => {
  it("loses no run to a restart of the broker", async () => {
    const [asked, answer] = [gate(), gate<string>()];
    const llmCall = () => {
      asked.open();
      return answer.opened;
    };
    const { server, peer, logs } = await stage({
      llmCall,
      stream: { subjects: ["ai.human.replies"] },
      mappings: [{ command: order.cmd, requestSubject: "orders.req" }],
    });
    await peer.jsm.streams.add({ name: "ORDERS", subjects: ["orders.req"] });
    await peer.command(order);
    await asked.opened;
    await server.stop("SIGKILL");
    await said(logs, "Lost the connection");
    answer.open(JSON.stringify(plan({}, { await_response: false })));
    await server.start();
    const { jsm, settled } = await connectPeer(server.address);
    await settled();
    expect(
      (await jsm.streams.getMessage("AI_STREAM", { last_by_subj: "ai.human.replies" })).header.get("x-status"),
    ).toBe("succeeded");
    expect((await jsm.streams.info("ORDERS")).state.messages).toBe(1);
    expect(logs.filter(({ cause }) => cause === "a crash")).toEqual([]);
  });

  it("loses neither the response that came meanwhile nor the reply", async () => {
    const { server, peer } = await emptyStage();
    const link = await startLink(server.port);
    const { logs } = await startGateway(link.address);
    const requests = await peer.listen("orders.req");
    const reply = peer.ask(order);
    await expect.poll(() => requests).toHaveLength(1);
    link.cut();
    await said(logs, "Lost the connection");
    peer.respond("orders.resp", requests[0], { id: 7 });
    expect(await peer.jsm.consumers.info("AI_STREAM", "command-gateway")).toMatchObject({ num_ack_pending: 1 });
    link.restore();
    expect((await reply).body.data).toEqual({ id: 7 });
    expect(requests).toHaveLength(1);
  });

  it("does not cost a client the reply that went by", async () => {
    const { server, peer } = await stage();
    const link = await startLink(server.port);
    const client = await GatewayClient.connect({ nats: { servers: link.address } });
    onTestFinished(() => client.close());
    const requests = await peer.listen("orders.req");
    const reply = client.send(order.cmd);
    await expect.poll(() => requests).toHaveLength(1);
    link.cut();
    peer.respond("orders.resp", requests[0], { id: 7 });
    await peer.settled();
    link.restore();
    expect([(await reply).data, requests.length]).toEqual([{ id: 7 }, 1]);
  });
});

it.each(["ours", "someone else's"])(
  "a deleted consumer on a stream of %s is rebuilt, skipping and repeating nothing",
  async (whose) => {
    const { server, peer } = await emptyStage();
    const requests = await peer.serve("orders", () => ({}));
    if (whose !== "ours") {
      await peer.jsm.streams.add({ name: "AI_STREAM", subjects: ["ai.human.commands"] });
      await peer.command(order, { "x-correlation-id": "theirs" });
    }
    await startGateway(server.address);
    await peer.ask(order, { id: "before" });
    await peer.jsm.consumers.delete("AI_STREAM", "command-gateway");
    await peer.ask(order, { id: "after" });
    await peer.settled();
    expect(requests.map(({ headers }) => headers["x-correlation-id"])).toEqual(["before", "after"]);
  },
);

describe("a server that demands", () => {
  const seedOf = (pair) => new TextDecoder().decode(pair.getSeed());

  function jwt(subject, issuer, nats) {
    const encode = (value) =>
      Buffer.from(value instanceof Uint8Array ? value : JSON.stringify(value)).toString("base64url");
    const claims = { iss: issuer.getPublicKey(), sub: subject.getPublicKey(), iat: 1, nats: { version: 2, ...nats } };
    const signed = `${encode({ typ: "JWT", alg: "ed25519-nkey" })}.${encode(claims)}`;
    return `${signed}.${encode(issuer.sign(new TextEncoder().encode(signed)))}`;
  }

  function operatorMode() {
    const [operator, system, account] = [nkeys.createOperator(), nkeys.createAccount(), nkeys.createAccount()];
    const unlimited = { subs: -1, data: -1, payload: -1 };
    const storage = { conn: -1, disk_storage: -1, streams: -1, consumer: -1, max_ack_pending: -1 };
    const credsFrom = (issuer) => {
      const user = nkeys.createUser();
      const block = (name, text) => `-----BEGIN ${name}-----\n${text}\n------END ${name}------\n\n`;
      const credsFile = join(temporaryFolder(), "user.creds");
      writeFileSync(
        credsFile,
        block("NATS USER JWT", jwt(user, issuer, { type: "user", ...unlimited })) +
          block("USER NKEY SEED", seedOf(user)),
      );
      return { credsFile };
    };
    const config = `operator: ${jwt(operator, operator, { type: "operator" })}
      system_account: ${system.getPublicKey()}
      resolver: MEMORY
      resolver_preload: {
        ${system.getPublicKey()}: ${jwt(system, operator, { type: "account" })}
        ${account.getPublicKey()}: ${jwt(account, operator, { type: "account", limits: { ...unlimited, ...storage } })}
      }`;
    return [config, credsFrom(account), credsFrom(nkeys.createAccount())];
  }

  it("reconnects while its credentials file is empty, as during a rotation", async () => {
    const [config, good] = operatorMode();
    const server = await startServer({ config });
    const { logs } = await startGateway(server.address, { nats: { servers: server.address, ...good } });
    writeFileSync(good.credsFile, "");
    await server.stop();
    await server.start();
    await expect.poll(() => logs.map(({ msg }) => msg)).toContain("Reconnected to NATS");
  });

  const user = nkeys.createUser();
  const [certFile, keyFile] = ["cert", "key"].map((name) => resolve(`test/samples/tls/${name}.pem`));
  const tls = `cert_file: "${certFile}", key_file: "${keyFile}"`;

  it.each([
    [
      "a password",
      () => [
        'authorization { user: u, password: "p@ss" }',
        { user: "u", password: "p@ss" },
        { user: "u", password: "hunter2" },
      ],
    ],
    ["a token", () => ["authorization { token: t }", { token: "t" }, { token: "hunter2" }]],
    [
      "an NKey",
      () => [
        `authorization { users: [{ nkey: ${user.getPublicKey()} }] }`,
        { nkeySeed: seedOf(user) },
        { nkeySeed: seedOf(nkeys.createUser()) },
      ],
    ],
    ["a credentials file", operatorMode],
    ["TLS", () => [`tls { ${tls} }`, { tls: { caFile: certFile } }, {}]],
    [
      "a client certificate",
      () => [
        `tls { ${tls}, ca_file: "${certFile}", verify: true }`,
        { tls: { caFile: certFile, certFile, keyFile } },
        { tls: { caFile: certFile } },
      ],
    ],
  ])("%s takes the right one, and the wrong one fails at once", async (_, setUp) => {
    const [config, right, wrong] = setUp();
    const { address: servers } = await startServer({ config });
    const error = await startGateway(servers, { nats: { servers, ...wrong } }).catch((thrown) => thrown);
    expect(error.message).toContain("Check the credentials and TLS settings");
    expect(error.message).not.toContain("hunter2");

    await startGateway(servers, { nats: { servers, ...right } });
    const client = await GatewayClient.connect({ nats: { servers, ...right } });
    onTestFinished(() => client.close());
    expect(await client.send("dance")).toMatchObject({ error: "unknown_command" });
  });

  it("a password takes it from the URL too", async () => {
    const { address } = await startServer({ config: 'authorization { user: u, password: "p@ss" }' });
    await expect(startGateway(`nats://u:p%40ss@${address}`)).resolves.toBeDefined();
  });

  it.each([{ credsFile: "missing.creds" }, { nkeySeed: "SUnonsense" }, { tls: { caFile: "missing.pem" } }])(
    "credentials does not wait on %j",
    async (nats) => {
      const { address: servers } = await startServer({
        config: `authorization { users: [{ nkey: ${user.getPublicKey()} }] }`,
      });
      await expect(startGateway(servers, { nats: { servers, ...nats } })).rejects.toThrow("Check the credentials");
    },
  );
});
