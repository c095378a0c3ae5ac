import { expect, it } from "vitest";
import { SharedRegistry } from "../../src/service/index.js";
import { startLink } from "../support/link.js";
import { connectClient, emptyStage, registryOf, stage, startGateway } from "../support/stage.js";
import { startWebService } from "../support/web-service.js";

const SECRET = "s3cr3t/t0ken-value";

async function calling(answer = undefined, more = () => []) {
  const { url, requests } = await startWebService(answer);
  const http = { method: "POST", url: `${url}/orders/{id}?v=2`, headers: { Authorization: `Bearer ${SECRET}` } };
  const mappings = [{ command: "order", http, planning: "args" }, ...more(url)];
  const staged = await stage({ mappings, logLevel: "debug" });
  const client = await connectClient(staged.server.address, { actor: "zoë" });
  return {
    ...staged,
    client,
    requests,
    send: (args) => client.sendForStatus("order", args, { correlationId: crypto.randomUUID() }),
  };
}

it("sends a POST once, whatever comes back", async () => {
  const { send, requests } = await calling(({ url }, response) => {
    const status = Number(/\d{3}/.exec(url)?.[0]);
    if (status)
      response.writeHead(status, { location: "/orders/200" }).end(status === 204 ? undefined : '{"why":"no"}');
    else if (url.includes("half"))
      response.writeHead(200, { "content-length": 99 }).write("{", () => response.destroy());
    else if (url.includes("huge")) response.end("x".repeat(9 * 2 ** 20));
    else response.destroy();
  });
  const results = [];
  for (const id of ["500", "307", "421", "204", "drop", "half", "huge"]) results.push(await send({ id }));
  expect(results.map(({ status, reply }) => [status, reply.data ?? reply.error])).toEqual([
    ...Array(3).fill(["failed", { why: "no" }]),
    ["succeeded", { status: 204 }],
    ...Array(2).fill(["failed", "outcome_unknown"]),
    ["failed", "payload_too_large"],
  ]);
  expect(requests).toHaveLength(7);
  expect(requests[0].headers).toMatchObject({ authorization: `Bearer ${SECRET}`, "x-actor": "zo%C3%AB" });
});

it("does not send again when the replica dies during the request", async () => {
  const { url, requests } = await startWebService(() => {});
  const { server, peer } = await emptyStage();
  const mappings = [{ command: "order", http: { method: "POST", url }, planning: "args", timeoutSeconds: 1 }];
  const link = await startLink(server.port);
  const first = await startGateway(link.address, { mappings, ackWaitSeconds: 0.3 });
  const reply = peer.ask({ cmd: "order" });
  await expect.poll(() => requests).toHaveLength(1);
  link.cut();
  await Promise.all([first.gateway.stop(), startGateway(server.address, { mappings, ackWaitSeconds: 0.3 })]);
  expect([(await reply).body.error, requests.length]).toEqual(["outcome_unknown", 1]);
});

it("lets no value change the host or the route", async () => {
  const { send, requests } = await calling(undefined, (url) => [
    { command: "refund", http: { method: "POST", url: `${url}/orders/{id}/refund` } },
  ]);
  for (const id of ["", ".", "..", "../admin", "a\\..\\b", "..;x", "1/refund", "\ud800", null, undefined])
    expect((await send({ id, qty: 1 })).status, String(id)).toBe("failed");
  expect(requests).toEqual([]);
  await send({ id: "@other.example/a?b#c é", qty: 1 });
  expect(requests).toMatchObject([{ url: "/orders/%40other.example%2Fa%3Fb%23c%20%C3%A9?v=2", text: '{"qty":1}' }]);
});

it("keeps a secret that the service echoes out of the reply, the journal, the catalog and the log", async () => {
  const { send, peer, logs, client } = await calling(({ headers }, response) =>
    response.writeHead(401).end(JSON.stringify({ error: `bad key ${headers.authorization.slice(7)}` })),
  );
  const journal = await peer.listen("command-gateway.*.journal.>");
  const { reply } = await send({ id: 1 });
  expect(reply).toMatchObject({ data: { error: "bad key ***" }, note: expect.stringContaining("HTTP 401") });
  expect(journal.length).toBeGreaterThan(0);
  expect(JSON.stringify([journal.map(({ text }) => text), logs, await client.commands()])).not.toContain("s3cr3t");
});

it("is refused as a shared mapping, before anything is stored", async () => {
  const { server, peer } = await stage({ sharedRegistry: { subjects: [">"] } });
  const shared = await SharedRegistry.connect({ nats: { servers: server.address }, team: "a" });
  const mapping = { command: "x", http: { method: "GET", url: "http://127.0.0.1:1/" } };
  await expect(shared.register(mapping).finally(() => shared.close())).rejects.toThrow("http: only the gateway's own");
  expect((await peer.jsm.streams.info("KV_AI_STREAM_COMMANDS")).state.messages).toBe(0);
});

it.each([
  [{ http: { method: "GET", url: "https://{tenant}.example.com/a" } }, "in its host"],
  [{ http: { method: "GET", url: "/orders" } }, "must be a URL"],
  [
    { http: { method: "GET", url: "https://a.example", headers: { Host: "b" } } },
    "not a header that a mapping can set",
  ],
  [{ http: { method: "GET", url: "https://a.example" }, requestSubject: "a" }, "takes the place of the subjects"],
])("refuses %j", (fields, message) => {
  expect(() => registryOf({ command: "x", ...fields })).toThrow(message);
});
