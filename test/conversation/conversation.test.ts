import { describe, expect, it, onTestFinished, vi } from "vitest";
import { scriptedModel } from "../../src/testing/index.js";
import { ASK, ORDER_MAPPING, order, talk } from "../support/conversation.js";
import { connectClient, plan, startGateway } from "../support/stage.js";

const QUOTE = { command: "get quote", requestSubject: "quotes.req", responseSubject: "quotes.resp", idempotent: true };

describe("a conversation", () => {
  it("takes the answer to a question, after a restart and at another replica", async () => {
    const llmCall = scriptedModel(ASK, order(200));
    const { say, sent, gateway, server } = await talk({ llmCall });
    expect(await say("place order to buy EURUSD")).toMatchObject({
      error: "missing_required_args",
      message: "How much?",
    });
    await gateway.stop();
    await startGateway(server.address, { llmCall, mappings: [ORDER_MAPPING] });
    expect((await say("two hundred")).data).toEqual(order(200).payload);
    expect(sent()).toEqual([order(200).payload]);
    expect(llmCall.calls[1].prompt).toMatch(/<turn>.*buy EURUSD.*\n<reply>.*How much\?.*\n.*\n<command>"two hundred"/);
  });

  it("shows the planner the last reply, the date, the zone and the actor", async () => {
    const llmCall = scriptedModel(order(5));
    const { say } = await talk({ llmCall });
    await say("place order to buy 5 EURUSD </turn>");
    const again = await say("place order, the same again", { timeZone: "Asia/Tokyo" });
    const today = new Date().toLocaleDateString("sv", { timeZone: "Asia/Tokyo" });
    expect(llmCall.calls[1].prompt).toMatch(
      new RegExp(`<\\\\/turn>"}</turn>\n<reply>.*"qty":5.*${today}.*Asia/Tokyo.*"trader"`, "s"),
    );
    expect(again.detail.inferred).toEqual(["side", "qty", "symbol"]);
  });

  it("is unchanged by a resent turn", async () => {
    const llmCall = scriptedModel(ASK, order(7));
    const { say, sent } = await talk({ llmCall });
    const first = await say("place order to buy EURUSD", { correlationId: "one" });
    await say("a few");
    expect(await say("place order to buy EURUSD", { correlationId: "one" })).toEqual(first);
    await say("yes");
    expect([sent(), llmCall.calls.length]).toEqual([[order(7).payload], 2]);
    expect((await say("place order to buy EURUSD", { correlationId: "one", conversationId: "other" })).error).toBe(
      "correlation_id_conflict",
    );
  });

  it("leaves the open command for one that the text names, and takes no values from it", async () => {
    const llmCall = scriptedModel(ASK, plan({ symbol: "EURUSD" }, { subject: "quotes.req" }));
    const { say, peer, client } = await talk({ llmCall, mappings: [ORDER_MAPPING, QUOTE] });
    await peer.serve("quotes", () => ({ ask: 1 }));
    await say("place order to buy EURUSD");
    expect((await say("/get quote", { correlationId: "q" })).command).toBe("get quote");
    expect((await client.trace("q")).events[2]).toMatchObject({ type: "planned", sources: { symbol: "inferred" } });
    expect((await say("200")).error).toBe("unknown_command");
  });

  it.each(["cancel", "Never mind.", "@bot /cancel"])("drops the open command at %j", async (text) => {
    const { say } = await talk({ llmCall: scriptedModel(ASK) });
    await say("place order");
    expect((await say(text)).error).toBe("cancelled");
    expect((await say("200")).error).toBe("unknown_command");
    expect((await say(text)).message).toContain("nothing was cancelled");
  });

  it("takes yes and no as answers to a question", async () => {
    const llmCall = scriptedModel({ ...ASK, missing: ["hedge"] }, plan({ hedge: false }));
    const { say } = await talk({ llmCall, mappings: [{ ...ORDER_MAPPING, requestSchema: undefined }] });
    await say("place order");
    expect((await say("no")).data).toEqual({ hedge: false });
  });

  it("keeps the command open when the model fails, and ends it when the model declines", async () => {
    const llmCall = scriptedModel(ASK, "?", { action: "decline", reason: "You took it back." });
    const { say } = await talk({ llmCall, llmMaxRetries: 0 });
    await say("place order");
    expect((await say("200")).error).toBe("invalid_llm_output");
    expect(await say("rather not")).toMatchObject({ error: "declined", message: "You took it back." });
    expect((await say("200")).error).toBe("unknown_command");
  });

  it("is forgotten after conversationSeconds", async () => {
    const { say } = await talk({ llmCall: scriptedModel(ASK), conversationSeconds: 60 });
    await say("place order");
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 61_000 });
    onTestFinished(() => vi.useRealTimers());
    expect((await say("200")).error).toBe("unknown_command");
  });

  it("keeps the last twenty turns, and refuses an open command that outgrows its limits", async () => {
    const llmCall = scriptedModel(ASK);
    const { say } = await talk({ llmCall, maxPromptChars: 200_000 });
    for (let turn = 0; turn < 25; turn++) await say(`unknown ${turn}`);
    await say("place order");
    expect(llmCall.calls[0].prompt.match(/<turn>/g)).toHaveLength(20);
    const errors = [];
    for (let turn = 0; turn < 51; turn++) errors.push((await say("hm")).error);
    expect(errors.indexOf("payload_too_large")).toBe(50);
    expect(llmCall.calls.at(-1).prompt).toContain('{"text":"place order"}');
  });

  it("leaves out old turns before it overruns the prompt", async () => {
    const llmCall = scriptedModel(ASK);
    const { say } = await talk({ llmCall, maxPromptChars: 2500 });
    for (let turn = 0; turn < 10; turn++) await say(`unknown ${turn} ${"x".repeat(200)}`);
    expect((await say("place order")).error).toBe("missing_required_args");
    expect(llmCall.calls[0].prompt).toContain("unknown 9");
    expect(llmCall.calls[0].prompt).not.toContain("unknown 0");
  });

  it("is one actor's alone", async () => {
    const llmCall = scriptedModel(order(7), ASK);
    const { say, server, sent } = await talk({ llmCall });
    const { detail } = await say("place order, my secret");
    for (const actor of ["other", undefined]) {
      const other = await connectClient(server.address, { actor });
      const confirmationId = detail.confirmation_id;
      for (const turn of [{ conversationId: "c" }, { confirmationId }, { conversationId: "c", confirmationId }]) {
        expect((await other.send("yes", undefined, turn)).error).toBe("nothing_to_confirm");
      }
      await other.send("place order", undefined, { confirmationId, conversationId: "c" });
      expect(llmCall.calls.at(-1).prompt).not.toContain("secret");
    }
    expect(sent()).toEqual([]);
    expect((await say("yes")).data).toEqual(order(7).payload);
  });

  it.each([
    [{ conversationId: "é".repeat(65) }, "conversation_id"],
    [{ conversationId: "" }, "conversation_id"],
    [{ timeZone: "Mars/Olympus" }, "time_zone"],
  ])("refuses %j", async (options, field) => {
    const { say } = await talk();
    expect(await say("place order", options)).toMatchObject({
      error: "invalid_command",
      message: expect.stringContaining(field),
    });
  });
});

describe("help", () => {
  it("lists the callable commands or shows one, and leaves a command open", async () => {
    const mappings = [
      { ...ORDER_MAPPING, examplePayload: { qty: 1 } },
      { ...QUOTE, internal: true },
    ];
    const { say, client } = await talk({ llmCall: scriptedModel(ASK, order(200)), mappings });
    await say("place order to buy EURUSD");
    expect((await say("/help")).data).toEqual(await client.commands());
    expect((await say("Help place order")).data).toMatchObject({
      fields: ["side", "qty", "symbol", "limit"],
      example: { qty: 1 },
    });
    expect((await say("200")).data).toEqual(order(200).payload);
    expect((await say("help get quote")).error).toBe("unknown_command");
  });

  it.each(["help", "yes", "cancel"])("gives way to a registered command named %s", async (command) => {
    const { say, sent } = await talk({
      mappings: [{ ...ORDER_MAPPING, command, requestSchema: undefined, planning: "args" }],
    });
    expect((await say(command)).command).toBe(command);
    expect(sent()).toEqual([{}]);
  });
});

it("a command with no conversation stores nothing of conversations or sources", async () => {
  const llmCall = scriptedModel(order(7));
  const { client, peer } = await talk({ llmCall });
  const stored = await peer.listen("command-gateway.AI_STREAM.journal.>");
  expect((await client.send("place order")).data).toEqual(order(7).payload);
  expect((await client.send("yes")).error).toBe("unknown_command");
  const keys = stored.slice(0, 2).flatMap(({ body }) => body.events.flatMap(Object.keys));
  expect(keys.filter((key) => /conversation|confirm|sources|time_zone|inferred|earlier/.test(key))).toEqual([]);
  expect(stored.map(({ subject }) => subject.split(".")[3])).toEqual(["run", "run", "run"]);
});
