import { describe, expect, it, onTestFinished, vi } from "vitest";
import handlers from "../../examples/desk/handlers.js";
import { mappings } from "../../examples/desk/mappings.js";
import { standIn } from "../../examples/desk/stand-in.js";
import { Archiver } from "../../src/archive/index.js";
import { examine } from "../../src/doctor/doctor.js";
import { PolicyAdmin } from "../../src/index.js";
import { GatewayService, SharedRegistry } from "../../src/service/index.js";
import { spawnServer } from "../../src/transport/local-server/process.js";
import { cli } from "../support/cli.js";
import { temporaryFolder } from "../support/folder.js";
import { connectPeer } from "../support/peer.js";
import { connectClient, office, policyOf, registryOf, sendUntil, startGateway } from "../support/stage.js";

describe("under the example server configuration", () => {
  async function desk() {
    for (const role of ["GATEWAY", "TRADER", "APPROVER", "SERVICE", "OPERATOR", "ARCHIVER"])
      vi.stubEnv(`${role}_PASSWORD`, "secret");
    const server = await spawnServer(["-js", "-sd", temporaryFolder(), "-c", "examples/server.conf"]);
    onTestFinished(() => server.stop("SIGKILL"));
    const servers = `127.0.0.1:${server.port}`;
    const as = (user) => ({ nats: { servers, user, password: "secret" } });
    await expect(GatewayService.connect({ ...as("forex"), team: "forex" })).rejects.toThrow("a user who may");
    await (await GatewayService.connect({ ...as("gateway"), team: "forex" })).close();
    const service = await GatewayService.connect({ ...as("forex"), team: "forex" });
    onTestFinished(() => service.close());
    for (const mapping of mappings.slice(0, 4)) await service.serve(mapping, handlers[mapping.command]);
    const started = await startGateway(servers, {
      ...as("gateway"),
      mappings,
      llmCall: standIn,
      sharedRegistry: { subjects: ["{team}.>"] },
      policy: "examples/desk/policy.yaml",
    });
    const [trader, risk] = await Promise.all(
      ["trader", "risk-desk"].map((actor) => connectClient(servers, { ...as(actor), actor })),
    );
    return { ...started, servers, as, trader, risk };
  }

  const large = { side: "buy", qty: 20_000, symbol: "EURUSD" };

  it("each user can do their part, and the gateway is refused nothing", async () => {
    const { gateway, as, trader, risk, logs } = await desk();
    const [first, second] = [
      await sendUntil(trader, "awaiting_approval", large, "c"),
      await sendUntil(trader, "awaiting_approval", large),
    ];
    await gateway.stop();
    await gateway.start();
    await trader.cancel(second.correlation_id);
    await risk.approve((await risk.approvals())[0].approval_id);
    expect(await first.reply).toMatchObject({ data: { ok: true, data: large } });
    expect([await trader.result("c"), (await second.reply).error]).toEqual([await first.reply, "cancelled"]);

    const admin = await PolicyAdmin.connect({ ...as("operator"), actor: "operator" });
    onTestFinished(() => admin.close());
    expect((await admin.simulate(policyOf("DENY"))).changes).toHaveLength(2);
    await admin.publish(policyOf("DENY"));
    expect(await trader.send("show active trades")).toMatchObject({ error: "denied" });
    const login = ["-s", as("operator").nats.servers, "--user", "operator", "--password", "secret"];
    expect((await cli(["trace", "c", "--json", ...login])).json()).toMatchObject({ status: "succeeded" });
    const archiving = { ...as("archiver"), actor: "archiver", store: { put: async () => {} } };
    expect((await Archiver.run(archiving, { untilEmpty: true })).records).toBeGreaterThan(5);
    const findings = await examine({ ...as("gateway"), registry: registryOf(...mappings), llmCall: standIn });
    expect(findings.filter(({ level }) => level === "error")).toEqual([]);
    expect(logs.filter(({ level, msg }) => level > 30 && !msg.includes('"the-rule" always denies'))).toEqual([]);
  });

  it("a team can share mappings under its own name alone", async () => {
    const { as, trader } = await desk();
    const [own, other] = await Promise.all(
      ["forex", "bank"].map((team) => SharedRegistry.connect({ ...as("forex"), team })),
    );
    onTestFinished(() => Promise.all([own.close(), other.close()]));
    expect(await own.register({ command: "hedge", requestSubject: "forex.hedges.add.req" })).toEqual({
      confirmed: true,
    });
    await expect(other.register({ command: "pay", requestSubject: "bank.pay" })).rejects.toThrow(/permission/i);
    expect((await trader.commands()).at(-1).command).toBe("hedge");
  });

  it("a chat user cannot act as another, read another's replies, approve, or write to the journal or a service", async () => {
    const { servers, as, trader, risk } = await desk();
    const { approval_id } = await sendUntil(trader, "awaiting_approval", large);
    await expect(trader.approve(approval_id)).rejects.toMatchObject({ code: "forbidden" });
    const impostor = await connectClient(servers, { ...as("trader"), actor: "risk-desk" });
    await expect(impostor.approve(approval_id)).rejects.toMatchObject({ code: "forbidden" });

    const { nc } = await connectPeer(servers, { user: "trader", pass: "secret", inboxPrefix: "_INBOX.trader" });
    for (const subject of [
      ...[
        "ai.human.commands",
        "ai.human.commands.risk-desk",
        "ai.human.commands-control.cancel.other",
        "ai.human.replies.risk-desk",
      ],
      ...["journal.run.1", "wake.answer.1", "policy.trader", "cancelled"].map(
        (rest) => `command-gateway.AI_STREAM.${rest}`,
      ),
      ...["forex.orders.place.req", "forex.orders.place.resp", "$JS.API.STREAM.MSG.GET.AI_STREAM"],
    ]) {
      await expect(nc.request(subject), subject).rejects.toThrow("Permissions Violation");
    }
    for (const subject of [
      "ai.human.replies.risk-desk.>",
      "ai.human.replies.>",
      "ai.human.commands.*",
      "forex.>",
      "_INBOX.>",
      ">",
    ]) {
      const error = await new Promise((resolve) => nc.subscribe(subject, { callback: resolve }));
      expect(error.message, subject).toContain("Permissions Violation");
    }
    expect(await risk.approvals()).toMatchObject([{ approval_id }]);
  });

  it("a request that the gateway's own user may not publish reaches no one, and the reply says so", async () => {
    const { registry, trader } = await desk();
    registry.register({ command: "audit", requestSubject: "audit.req", planning: "args", riskTags: ["read"] });
    expect(await trader.send("audit")).toMatchObject({ error: "service_unavailable" });
  });
});

describe("authenticate", () => {
  async function guarded(options = {}, behaviour = {}) {
    const tokens = { "Bearer t": "trader", "Bearer r": "risk", "Bearer odd": "a b" };
    const authenticate = async ({ headers }) =>
      tokens[headers.authorization] ?? Promise.reject(new Error("secret detail"));
    const staged = await office({ authenticate, ...options }, behaviour);
    return { ...staged, tokens, as: (actor, authToken) => connectClient(staged.server.address, { actor, authToken }) };
  }

  it("names the actor in place of the subject", async () => {
    const { peer, requests } = await guarded();
    const headers = { Authorization: "Bearer t", "x-actor": "risk" };
    await peer.ask(
      { cmd: "place order" },
      { headers, subject: "ai.human.commands.risk", replyOn: "ai.human.replies.trader" },
    );
    expect(requests[0].headers["x-actor"]).toBe("trader");
  });

  it("turns away a sender by throwing or by an unusable name, for commands and for approvals", async () => {
    const { as, requests } = await guarded({ policy: policyOf("REQUIRE_APPROVAL") });
    const { approval_id, reply } = await sendUntil(await as("trader", "t"), "awaiting_approval");
    for (const client of [await as("risk"), await as("risk", "odd")]) {
      expect(await client.send("place order")).toMatchObject({
        error: "denied",
        message: "The sender could not be authenticated.",
      });
      await expect(client.approve(approval_id)).rejects.toMatchObject({ code: "forbidden" });
    }
    await (await as("risk", "r")).approve(approval_id);
    expect([(await reply).error, requests.length]).toEqual([undefined, 1]);
  });

  it("gives a resend whose token has expired the run's reply, where that run's own reply goes", async () => {
    const { peer, tokens, requests } = await guarded({}, { answering: false });
    const replies = await peer.listen("ai.human.replies.trader");
    const headers = { authorization: "Bearer t", "x-correlation-id": "c" };
    const send = () => peer.command({ cmd: "place order" }, headers, "ai.human.commands.trader");
    await send();
    await expect.poll(() => requests).toHaveLength(1);
    tokens["Bearer t"] = undefined;
    await send();
    peer.respond("orders.resp", requests[0], { id: 7 });
    await peer.settled("AI_STREAM", "command-gateway-actors");
    await expect.poll(() => replies.map(({ body }) => body.data)).toEqual([{ id: 7 }, { id: 7 }]);
  });

  it("does not strand a run whose token expires after its request has left", async () => {
    const { as, peer, gateway, tokens, requests } = await guarded({}, { answering: false });
    const { reply } = await sendUntil(await as("trader", "t"), "sent");
    await gateway.stop();
    tokens["Bearer t"] = undefined;
    peer.respond("orders.resp", requests[0], { id: 7 });
    await gateway.start();
    expect(await reply).toMatchObject({ data: { id: 7 } });
  });
});
