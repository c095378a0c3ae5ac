import { execSync } from "node:child_process";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { parse } from "yaml";
import { GatewayService } from "../../src/service/index.js";
import { spawnServer } from "../../src/transport/local-server/process.js";
import { cli, folderWith, startCli } from "../support/cli.js";
import { temporaryFolder } from "../support/folder.js";
import { connectPeer } from "../support/peer.js";
import { probes } from "../support/scrape.js";
import { freePort } from "../support/server.js";

const PASSWORD = "1 secret";
const compose = readFileSync("deploy/compose.yaml", "utf8").replace(/\$\{\w+:\?\}/g, PASSWORD);

/** The Compose file's nodes, with ports on loopback in place of their hosts. */
async function startNodes() {
  const nodes = Object.entries(parse(compose, { merge: true }).services).filter(([name]) => name.startsWith("nats-"));
  const routes = {};
  for (const [name] of nodes) routes[name] = `127.0.0.1:${await freePort()}`;
  const started = [];
  for (const [name, { environment }] of nodes) {
    const ROUTES = environment.ROUTES.replace(/(nats-\d):6222/g, (_, host) => routes[host]);
    const local = { ...environment, ROUTES, ROUTE_LISTEN: `"${routes[name]}"`, STORE: temporaryFolder() };
    const spawn = async (port) => {
      for (const [variable, value] of Object.entries(local)) vi.stubEnv(variable, value);
      const node = await spawnServer(["-c", "deploy/nats.conf"], port);
      onTestFinished(() => node.stop("SIGKILL"));
      return { ...node, restart: () => spawn(node.port) };
    };
    started.push(await spawn(-1));
  }
  return started;
}

it("runs the Compose file's servers and gateways, with dead letters on the tagged node, and outlives a node", async () => {
  const nodes = await startNodes();
  const servers = nodes.slice(0, 3).map(({ port }) => `127.0.0.1:${port}`);
  const env = { NATS_URL: servers.join(), NATS_PASSWORD: PASSWORD };
  async function startReplica() {
    const { http, status } = await probes();
    const text = readFileSync("deploy/gateway.yaml", "utf8").replace(
      "0.0.0.0, port: 9464",
      `127.0.0.1, port: ${http.port}`,
    );
    const path = join(folderWith({ "gateway.yaml": text }), "gateway.yaml");
    startCli(["run", path], { env });
    await expect.poll(() => status("/readyz"), { timeout: 90_000 }).toBe(200);
    return path;
  }
  const file = await startReplica();
  await startReplica();
  const { jsm } = await connectPeer(servers[1], { user: "gateway", pass: PASSWORD });
  const holders = async (stream) => {
    await expect.poll(() => jsm.streams.info(stream), { timeout: 60_000 }).toBeDefined();
    const { leader, replicas = [] } = (await jsm.streams.info(stream)).cluster;
    return [leader, ...replicas.map(({ name }) => name)].sort();
  };
  expect([await holders("AI_STREAM_JOURNAL"), await holders("AI_STREAM_DEAD")]).toEqual([
    ["nats-1", "nats-2", "nats-3"],
    ["nats-dead-letters"],
  ]);

  const nats = { servers, user: "gateway", password: PASSWORD };
  const service = await GatewayService.connect({ nats, team: "shop", share: true, results: { replicas: 3 } });
  onTestFinished(() => service.close());
  await service.serve(
    { command: "ping", requestSubject: "shop.ping", requestReply: true, planning: "args" },
    () => "pong",
  );
  const examined = await cli(["doctor", file], { env });
  expect([examined.code, examined.stdout]).toEqual([0, expect.stringMatching(/2 gateways are running.*ok +services/s)]);

  await nodes[3].stop("SIGKILL");
  await startReplica();
  await nodes[3].restart();
  await nodes[0].stop("SIGKILL");
  const send = async () => (await cli(["send", "ping", "--config", file, "--timeout", "20s"], { env })).stdout;
  await expect.poll(send, { timeout: 90_000 }).toBe("pong\n");
});

it("has a Dockerfile whose steps give a command that runs", () => {
  const dockerfile = readFileSync("deploy/Dockerfile", "utf8");
  const [build, image] = [temporaryFolder(), temporaryFolder()];
  execSync(`git ls-files --cached --others --exclude-standard -z | xargs -0 cp --parents -t ${build}`);
  execSync(/^RUN (.+)$/m.exec(dockerfile)[1], { cwd: build, stdio: "ignore" });
  for (const [, path] of dockerfile.matchAll(/^COPY --from=build \/app\/(\S+)/gm)) {
    cpSync(join(build, path), join(image, path), { recursive: true });
  }
  const entry = JSON.parse(/^ENTRYPOINT (.+)$/m.exec(dockerfile)[1])
    .join(" ")
    .replace("/app", image);
  const checked = execSync(`${entry} check deploy/gateway.yaml`, { env: { ...process.env, NATS_PASSWORD: PASSWORD } });
  expect(checked.toString()).toContain("is valid");
});
