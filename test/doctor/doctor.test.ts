import { once } from "node:events";
import { createServer } from "node:http";
import { expect, it, onTestFinished } from "vitest";
import { examine } from "../../src/doctor/doctor.js";
import { checkModel } from "../../src/doctor/model.js";
import { freePort, startServer } from "../support/server.js";
import { emptyStage, ORDER, registryOf, stage, startGateway } from "../support/stage.js";

/** Each finding as a line. All but good news has to say what to do. */
async function lines(servers, { mappings = [ORDER], ...options } = {}) {
  const findings = await examine({ nats: { servers }, registry: registryOf(...mappings), llmCall() {}, ...options });
  expect(findings.filter(({ level, remedy }) => (level === "ok") === Boolean(remedy))).toEqual([]);
  return findings.map(({ level, check, message }) => `${level} ${check}: ${message}`).join("\n");
}

it("finds no error in a working deployment, names its risks, and neither changes nor sends anything", async () => {
  const { server, peer } = await stage();
  await peer.serve("orders", () => ({}));
  const traffic = await peer.listen("*.>");
  const report = await lines(server.address);
  expect(report).not.toMatch(/^error/m);
  expect(report).toMatch(
    /Only one gateway.*ok services.*one replica.*Reply subjects are unrestricted.*no policy.*no login/s,
  );
  await peer.nc.flush();
  const reads =
    /^(_INBOX\.|\$SYS\.REQ\.|\$JS\.EVENT|\$JS\.API\.INFO$|\$JS\.API\.(STREAM|CONSUMER)\.(LIST|INFO|MSG\.GET|MSG\.NEXT))/;
  expect(traffic.map(({ subject }) => subject).filter((subject) => !reads.test(subject))).toEqual([]);
});

it("finds what differs from the configuration, the backlog and a service that is away", async () => {
  const { server, peer, gateway } = await stage({ stream: { maxBytes: 1000 } });
  await gateway.stop();
  await peer.command({ cmd: "x".repeat(750) });
  await peer.jsm.consumers.delete("AI_STREAM", "command-gateway-actors");
  const mappings = [ORDER, { command: "new", requestSubject: "new.req", responseSubject: "new.resp" }];
  const report = await lines(server.address, { mappings, ackWaitSeconds: 3, stream: { replicas: 3 } });
  for (const finding of [
    /warning streams: AI_STREAM is 8\d% full/,
    /warning streams: AI_STREAM_JOURNAL has 1 replicas/,
    /error subjects: AI_STREAM does not capture new\.resp/,
    /warning consumers: command-gateway waits 15 s/,
    /error consumers: There is no consumer for ai\.human\.commands\.\*/,
    /error gateways: No gateway is running/,
    /warning backlog: Commands waiting: 1/,
    /error services: No service listens on orders\.req/,
  ]) {
    expect(report).toMatch(finding);
  }
});

it("counts dead letters, and sees a service that consumes its requests from a stream", async () => {
  const { server, peer } = await stage({ stream: { subjects: ["orders.req"] } });
  for (const part of ["body", "record"]) await peer.command("", {}, `command-gateway.AI_STREAM.dead.a.${part}`);
  await peer.listen("pushed");
  await peer.jsm.consumers.add("AI_STREAM", {
    durable_name: "svc",
    filter_subject: "orders.req",
    deliver_subject: "pushed",
    ack_policy: "explicit",
  });
  expect(await lines(server.address)).toMatch(/warning dead letters: Dead letters: 1.*ok services/s);
});

it("says so if there is no server, no JetStream or no stream", async () => {
  expect(await lines(`127.0.0.1:${await freePort()}`)).toMatch(/^error connection: Cannot reach/);
  expect(await lines((await startServer({ jetstream: false })).address)).toMatch(/^error JetStream/m);
  const { server, peer } = await emptyStage();
  expect(await lines(server.address)).toMatch(/^error streams: These streams do not exist: AI_STREAM, /m);
  expect(await peer.jsm.streams.names().next()).toEqual([]);
});

it("finds a permission that the gateway lacks, on servers that tell", async () => {
  const config =
    'authorization { users: [{ user: g, password: p, permissions: { publish: { deny: ["orders.>"] } } }] }';
  const { address: servers } = await startServer({ config });
  const nats = { servers, user: "g", password: "p" };
  await startGateway(servers, { nats });
  const report = await lines(servers, { nats });
  expect(report).toMatch(
    report.includes("NATS 2.9.") ? /^skipped permissions/m : /^error permissions: .*publish on orders\.req/m,
  );
});

it("asks the model's endpoint for its list alone", async () => {
  const asked = new Set();
  const provider = createServer(({ method, url, headers }, response) => {
    asked.add(`${method} ${url}`);
    const isKnown = headers.authorization === "Bearer key" || headers["x-api-key"] === "key";
    response.writeHead(isKnown ? 200 : 401).end('{"data": [{"id": "qwen3:latest"}]}');
  }).listen(0, "127.0.0.1");
  onTestFinished(() => void provider.close());
  await once(provider, "listening");
  const llm = {
    provider: "openai",
    baseUrl: `http://127.0.0.1:${provider.address().port}/v1`,
    model: "qwen3",
    apiKey: "key",
  };
  const changes = [
    {},
    { provider: "anthropic" },
    { model: "qwen" },
    { apiKey: "wrong" },
    { baseUrl: `http://127.0.0.1:${await freePort()}` },
  ];
  const verdicts = await Promise.all(changes.map((change) => checkModel({ ...llm, ...change })));
  expect([verdicts.flat().map(({ level }) => level), [...asked]]).toEqual([
    ["ok", "ok", "warning", "error", "error"],
    ["GET /v1/models"],
  ]);
});
