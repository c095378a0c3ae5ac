import { pino } from "pino";
import { beforeEach, describe, expect, it, onTestFinished } from "vitest";
import { gatewayOptionsSchema } from "../../src/gateway/options.js";
import { topologyOf } from "../../src/gateway/topology.js";
import { Addresses } from "../../src/protocol/addresses.js";
import { ResponseRouter } from "../../src/targets/nats/response-router.js";
import { targetFactory } from "../../src/targets/target-factory.js";
import { connect } from "../../src/transport/connect.js";
import { Publisher } from "../../src/transport/publisher.js";
import { startLink } from "../support/link.js";
import { freePort } from "../support/server.js";
import { echoModel, emptyStage, ORDER, registryOf } from "../support/stage.js";
import { startWebService } from "../support/web-service.js";

/** `answered` is what a send reports when the service answers, and `recovered` what another replica then finds. */
const TARGETS = {
  "response subject": {
    request: { await_response: true, response_subject: "orders.resp" },
    answered: { ok: 1 },
    unanswered: "no_response",
    recovered: { ok: 1 },
  },
  "request-reply": {
    request: { await_response: true },
    answered: { ok: 1 },
    unanswered: "no_response",
    recovered: "no_response",
  },
  HTTP: {
    request: { await_response: true, http: true, subject: "http.post.place.order" },
    answered: { ok: 1 },
    unanswered: "no_response",
    recovered: "no_response",
  },
  "fire and forget": {
    request: { await_response: false },
    answered: "delivered",
    unanswered: "delivered",
    recovered: "no_response",
  },
};

const summary = async (report) => (typeof report === "string" ? report : (await report.decode()).value);

/** Where the current test's HTTP service is. */
let url: string;
beforeEach(async () => {
  url = `http://127.0.0.1:${await freePort()}`;
});

async function targetOn(servers, request, signal = new AbortController().signal) {
  const settings = gatewayOptionsSchema.parse({ nats: { servers }, registry: registryOf(ORDER), llmCall: echoModel });
  const connection = await connect(settings, {});
  onTestFinished(() => connection.close());
  const { bus } = connection;
  const { stream } = await connection.open(topologyOf(settings, new Addresses(settings)));
  const nats = {
    bus,
    stream,
    publisher: new Publisher(bus, stream, false),
    responses: new ResponseRouter(bus, stream),
  };
  const call = {
    request: { command: "place order", subject: "orders.req", payload: { qty: 1 }, ...request },
    ...{ correlationId: "c", step: 1, idempotencyKey: "key", originCommand: "place order", actor: "trader" },
    earlierResponses: [],
  };
  const registry = registryOf({ command: "place order", http: { method: "POST", url } });
  const target = targetFactory(nats, { registry, logger: pino({ enabled: false }) })(call, signal);
  const send = async (ms = 10_000, onSent = () => {}) =>
    summary(await target.send({ deadline: Date.now() + ms, position: await target.prepare() }, {}, { sent: onSent }));
  return { target, send, flush: () => bus.flush() };
}

describe.each(Object.entries(TARGETS))("the %s target", (_, { request, answered, unanswered, recovered }) => {
  async function withService({ answers = true } = {}) {
    const { server, peer } = await emptyStage();
    if (request.http) {
      const web = await startWebService((_, response) => answers && response.end('{"ok":1}'));
      url = web.url;
      const asOnNats = ({ text, headers }) => ({
        body: JSON.parse(text),
        headers: { ...headers, "x-idempotency-key": headers["idempotency-key"] },
      });
      return { server, arrived: async () => web.requests.map(asOnNats) };
    }
    const requests = await peer.listen("orders.req", (heard) => {
      if (answers) peer.respond(request.response_subject ?? heard.inbox, heard, { ok: 1 });
    });
    /** The requests that have reached the service, once the target's connection has nothing more on its way. */
    const arrived = ({ flush }) => flush().then(() => peer.nc.flush().then(() => requests));
    return { server, arrived };
  }

  it("sends nothing when it prepares, and keeps an earlier position", async () => {
    const { server, arrived } = await withService();
    const made = await targetOn(server.address, request);
    await made.target.prepare();
    expect(await made.target.prepare(7)).toBe(7);
    expect(await arrived(made)).toEqual([]);
  });

  it("sends once, with the run's ids and actor, and reports the result", async () => {
    const { server, arrived } = await withService();
    const made = await targetOn(server.address, request);
    let sent = 0;
    expect(await made.send(10_000, () => sent++)).toEqual(answered);
    expect(sent).toBe(1);
    const headers = { "x-correlation-id": "c", "x-idempotency-key": "key", "x-actor": "trader", "x-step": "1" };
    expect(await arrived(made)).toMatchObject([{ body: { qty: 1 }, headers }]);
  });

  it("does not send again when the service is silent", async () => {
    const { server, arrived } = await withService({ answers: false });
    const made = await targetOn(server.address, request);
    expect(await made.send(500)).toBe(unanswered);
    expect(await arrived(made)).toHaveLength(1);
  });

  it("sends nothing after its deadline", async () => {
    const { server, arrived } = await withService();
    const made = await targetOn(server.address, request);
    expect(await made.send(-1)).toBe("overdue");
    expect(await arrived(made)).toEqual([]);
  });

  it("reports that no service is there", async () => {
    const { server } = await emptyStage();
    expect(await (await targetOn(server.address, request)).send()).toBe("no_responders");
  });

  it("refuses a request that is too large when it prepares", async () => {
    const { server } = await emptyStage();
    const { target } = await targetOn(server.address, { ...request, payload: { text: "x".repeat(2 ** 23) } });
    await expect(target.prepare()).rejects.toMatchObject({ failure: { error: "payload_too_large" } });
  });

  it("sends nothing when it looks for the response to another replica's request", async () => {
    const { server, arrived } = await withService();
    const [first, second] = [await targetOn(server.address, request), await targetOn(server.address, request)];
    await first.send();
    expect(
      await summary(await second.target.findResponse({ position: 0, deadline: Infinity }, Date.now() + 200)),
    ).toEqual(recovered);
    expect(await arrived(second)).toHaveLength(1);
  });

  it("stops waiting when its signal aborts", async () => {
    const { server } = await emptyStage();
    const stopping = new AbortController();
    const { target } = await targetOn(server.address, request, stopping.signal);
    const waiting = target.findResponse({ position: 0, deadline: Infinity }, Date.now() + 20_000);
    stopping.abort(new Error("stopped"));
    await expect(waiting).rejects.toThrow("stopped");
  });
});

describe.each(Object.entries(TARGETS).filter(([name]) => name !== "HTTP"))(
  "the %s target, on NATS",
  (_, { request }) => {
    it("reports a disconnect while it waits", async () => {
      const { server } = await emptyStage();
      const link = await startLink(server.port);
      const { target, flush } = await targetOn(link.address, { ...request, response_subject: undefined });
      const waiting = target.findResponse({ position: 0, deadline: Infinity }, Date.now() + 20_000);
      await flush();
      link.cut();
      expect(await waiting).toBe("disconnected");
    });
  },
);
