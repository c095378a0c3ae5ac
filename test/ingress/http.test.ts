import { request as httpRequest } from "node:http";
import { join } from "node:path";
import { DefaultChatTransport, readUIMessageStream } from "ai";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { describe, expect, it } from "vitest";
import { scriptedModel } from "../../src/testing/index.js";
import { twoReplicas } from "../support/api.js";
import { folderWith } from "../support/cli.js";
import { ASK, ORDER_MAPPING, order as planned } from "../support/conversation.js";
import { probes } from "../support/scrape.js";
import { createGateway, gate, policyOf, stage } from "../support/stage.js";

const order = { cmd: "place order", args: { qty: 2 } };
const keyed = (key) => ({ "idempotency-key": key });
const read = async (responding) => {
  const response = await responding;
  return { status: response.status, body: await response.json() };
};

describe("POST /v1/commands", () => {
  it("runs once for each key at any replica, as the authenticated actor, and passes no token on", async () => {
    const { post, fetch, requests, peer, asRisk } = await twoReplicas();
    const traffic = await peer.listen(">");
    const send = (body) => read(post("/v1/commands", body, { ...keyed("a/1"), "x-actor": "boss" }));
    const reply = { correlation_id: "a/1", command: "place order", data: { qty: 2 } };
    expect([...(await Promise.all([send(order), send(order)])), await send(order)]).toEqual(
      Array(3).fill({ status: 200, body: reply }),
    );
    expect(await send({ ...order, args: {} })).toMatchObject({
      status: 409,
      body: { error: "correlation_id_conflict" },
    });
    expect(requests.map(({ headers }) => headers["x-actor"])).toEqual(["trader"]);
    expect(JSON.stringify(traffic.map(({ headers, text }) => [headers, text]))).not.toContain("t-token");
    expect((await read(fetch("/v1/runs/a%2F1"))).body).toEqual({ correlation_id: "a/1", status: "succeeded", reply });
    expect((await fetch("/v1/runs/a%2F1", { headers: asRisk })).status).toBe(404);
  });

  it("streams progress and then the reply", async () => {
    const { post } = await twoReplicas();
    const text = await (await post("/v1/commands", order, { accept: "text/event-stream" })).text();
    expect(text).toMatch(/event: progress\ndata: .*"planning".*"sent".*event: reply\ndata: .*"qty":2/s);
  });

  it("goes on after a disconnect or a long wait, and the reply can be fetched", async () => {
    const answer = gate();
    const { post, fetch, requests } = await twoReplicas({ answer: () => answer.opened, http: { waitSeconds: 0.2 } });
    const stream = await post("/v1/commands", order, { ...keyed("c"), accept: "text/event-stream" });
    await stream.body.cancel();
    const pending = await post("/v1/commands", order, keyed("c"));
    expect([pending.status, pending.headers.get("location")]).toEqual([202, "/v1/runs/c"]);
    answer.open({ id: 7 });
    await expect.poll(async () => (await read(fetch("/v1/runs/c"))).body.reply?.data).toEqual({ id: 7 });
    expect(requests).toHaveLength(1);
  });

  it("answers 202 for a run that parks, which another actor can approve or reject, and its own can cancel", async () => {
    const { post, fetch, asRisk, requests } = await twoReplicas({ policy: policyOf("REQUIRE_APPROVAL") });
    for (const key of ["a", "a", "b", "c"])
      expect(await read(post("/v1/commands", order, keyed(key)))).toMatchObject({
        status: 202,
        body: { status: "awaiting_approval" },
      });
    const [a, b] = (await read(fetch("/v1/approvals", { headers: asRisk }))).body.approvals.map(
      ({ approval_id }) => `/v1/approvals/${approval_id}`,
    );
    const answers = [
      post(`${a}/approve`),
      post(`${a}/approve`, "", asRisk),
      post(`${b}/reject`, { reason: "No." }, asRisk),
      post("/v1/runs/c/cancel"),
    ];
    expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([403, 200, 200, 200]);
    for (const [key, status] of [
      ["a", 200],
      ["b", 403],
      ["c", 422],
    ])
      await expect.poll(async () => (await post("/v1/commands", order, keyed(key))).status).toBe(status);
    expect(requests).toHaveLength(1);
  });

  it("refuses what it must before anything is stored", async () => {
    const { post, fetch, peer } = await twoReplicas({ http: { origins: ["https://app.example"] } });
    const endless = new ReadableStream({ pull: (controller) => controller.enqueue(new Uint8Array(65_536)) });
    const statuses = [
      await post("/v1/commands", order, { authorization: "Bearer wrong" }),
      await post("/v1/commands", order, { origin: "https://other.example" }),
      await post("/v1/commands", "{"),
      await post("/v1/commands", { ...order, reply_subject: "a" }),
      await fetch("/v1/commands", { method: "DELETE" }),
      await fetch("/v1/commands", { method: "POST", body: endless, duplex: "half" }),
    ].map(({ status }) => status);
    expect(statuses).toEqual([401, 403, 400, 400, 405, 413]);
    expect((await peer.jsm.streams.info("AI_STREAM")).state.messages).toBe(0);
    const chunked = { method: "POST", body: new Blob([JSON.stringify(order)]).stream(), duplex: "half" };
    expect((await fetch("/v1/commands", chunked)).status).toBe(200);
    const allowed = await fetch("/v1/commands", { headers: { origin: "https://app.example" } });
    expect([allowed.headers.get("access-control-allow-origin"), (await allowed.json()).commands.length]).toEqual([
      "https://app.example",
      1,
    ]);
  });
});

it("holds a conversation with the AI SDK's chat, and Regenerate orders nothing twice", async () => {
  const llmCall = scriptedModel(ASK, planned(1000));
  const { fetch, requests } = await twoReplicas({ mappings: [ORDER_MAPPING], llmCall });
  const transport = new DefaultChatTransport({ api: "http://any/v1/chat", fetch });
  const messages = [];
  async function ask(trigger) {
    const stream = await transport.sendMessages({ chatId: "c", messages, trigger });
    const states = [];
    for await (const state of readUIMessageStream({ stream, terminateOnError: true })) states.push(state);
    return states.at(-1).parts.find(({ type }) => type === "text").text;
  }
  const say = (text, metadata = undefined) =>
    messages.push({ id: `m${messages.length}`, role: "user", metadata, parts: [{ type: "text", text }] }) &&
    ask("submit-message");
  expect(await say("place order buy EURUSD")).toBe("How much?");
  expect(await say("the usual")).toContain("You did not give qty.");
  await say("yes", { confirmation_id: "an earlier one" });
  expect(requests).toEqual([]);
  const done = await say("yes");
  expect(done).toContain("qty: 1000");
  expect([await ask("regenerate-message"), requests.length]).toEqual([done, 1]);
  expect(await transport.reconnectToStream({ chatId: "c" })).toBeNull();
});

describe("authentication", () => {
  it("takes the actor from a JWT of the right issuer and audience", async () => {
    const { publicKey, privateKey } = await generateKeyPair("ES256");
    const keys = join(folderWith({ "keys.json": { keys: [await exportJWK(publicKey)] } }), "keys.json");
    const { post, requests } = await twoReplicas({
      http: { authenticate: { jwt: { issuer: "i", audience: "a", keys, claim: "name" } } },
    });
    const statusWith = async (claims) => {
      const token = await new SignJWT({ iss: "i", aud: "a", name: "ops", exp: Date.now() / 1000 + 60, ...claims })
        .setProtectedHeader({ alg: "ES256" })
        .sign(privateKey);
      return (await post("/v1/commands", order, { authorization: `Bearer ${token}` })).status;
    };
    const all = [{}, { aud: "b" }, { iss: "j" }, { exp: 1 }, { name: "a.>" }];
    expect([await Promise.all(all.map(statusWith)), requests[0].headers["x-actor"]]).toEqual([
      [200, 401, 401, 401, 401],
      "ops",
    ]);
  });

  it("holds beside the gateway's own, and no copy of its headers can pass for it", async () => {
    const authenticate = () => Promise.reject(new Error("No token."));
    const { post, peer, requests } = await twoReplicas({ authenticate });
    const stored = await peer.listen("ai.human.commands.trader");
    expect((await post("/v1/commands", order)).status).toBe(200);
    const { subject, headers } = stored[0];
    const forged = await peer.ask(order, {
      subject,
      headers: { ...headers, "x-correlation-id": "f" },
      id: "f",
      replyOn: headers["x-final-to"],
    });
    expect([forged.body.error, requests.length]).toEqual(["denied", 1]);
    const voucher = await peer.jsm.streams.getMessage("AI_STREAM_JOURNAL", {
      last_by_subj: "command-gateway.AI_STREAM.journal.voucher.*",
    });
    expect(voucher.json()).toEqual({ v: 1 });
  });

  it("can be left out only on loopback, under a loopback name", async () => {
    expect(() => createGateway("", { http: { api: true, port: 1, host: "0.0.0.0" } })).toThrow("http.authenticate");
    const { http } = await probes();
    await stage({ http: { ...http, api: true } });
    const statusAs = (host) =>
      new Promise((resolve) =>
        httpRequest({ ...http, host: "127.0.0.1", path: "/v1/commands", headers: { host } }, (r) =>
          resolve(r.resume().statusCode),
        ).end(),
      );
    expect([await statusAs("localhost"), await statusAs("rebound.example")]).toEqual([200, 403]);
  });
});

it("serves inside another server, and turns streams away above its limit", async () => {
  const { gateway, peer } = await stage({ http: { api: true }, replySubjects: ["ui.>"] });
  const { fetch } = gateway;
  const post = (headers) =>
    fetch(new Request("http://app/v1/commands", { method: "POST", body: '{"cmd":"place order"}', headers }));
  const answer = gate();
  await peer.serve("orders", () => answer.opened);
  const streams = await Promise.all(Array.from({ length: 513 }, () => post({ accept: "text/event-stream" })));
  expect(streams.filter(({ status }) => status === 429).map(({ headers }) => headers.get("retry-after"))).toEqual([
    "1",
  ]);
  answer.open({ id: 7 });
  expect((await read(post({}))).body.data).toEqual({ id: 7 });
});

it("answers no new route with api off", async () => {
  const { http, status } = await probes();
  const { gateway } = await stage({ http });
  const own = await gateway.fetch(new Request("http://app/v1/commands"));
  expect([own.status, ...(await Promise.all(["/v1/commands", "/openapi.json", "/mcp"].map(status)))]).toEqual([
    404, 404, 404, 404,
  ]);
});
