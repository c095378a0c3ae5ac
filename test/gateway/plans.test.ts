import { describe, expect, it } from "vitest";
import { scriptedModel } from "../../src/testing/index.js";
import { ORDER, plan, stage } from "../support/stage.js";

const order = { cmd: "place order" };
const WIRE = { command: "wire money", requestSubject: "wires.req", responseSubject: "wires.resp" };

describe("the model's reach", () => {
  it.each([
    ["text that is no plan", "Sure!", { error: "invalid_llm_output", detail: expect.any(String) }],
    ["a payload that is no object", plan([1]), { error: "invalid_llm_output" }],
    ["another mapping's subject", plan({}, { subject: "wires.req" }), { error: "invalid_llm_output" }],
    [
      "a subject of the server",
      plan({}, { subject: "$JS.API.STREAM.DELETE.AI_STREAM" }),
      { error: "invalid_llm_output" },
    ],
    [
      "a subject with a second line",
      plan({}, { subject: "orders.req\r\nPUB wires.req 0" }),
      { error: "invalid_llm_output" },
    ],
    ["an unregistered response subject", plan({}, { response_subject: "mine" }), { error: "invalid_llm_output" }],
    ["an unknown action", { action: "run_shell" }, { error: "unsupported_action", action: "run_shell" }],
    ["a reply made up with no request", { action: "final_reply", result: "Done" }, { error: "unsupported_action" }],
  ])("sends nothing for %s, after three calls", async (_, answer, failure) => {
    const llmCall = scriptedModel(answer);
    const { peer } = await stage({ llmCall, mappings: [ORDER, WIRE] });
    const requests = await peer.listen("*.req");
    const reply = await peer.ask(order, { id: "c" });
    expect(reply.body).toMatchObject({ ...failure, correlation_id: "c", message: expect.any(String) });
    expect(reply.headers["x-status"]).toBe("failed");
    expect(llmCall.calls.map(({ context }) => context.attempt)).toEqual([1, 2, 3]);
    expect(requests).toEqual([]);
  });

  it("tells the model what was wrong, and takes its next answer", async () => {
    const llmCall = scriptedModel(plan({}, { subject: "wires.req" }), plan());
    const { peer } = await stage({ llmCall });
    await peer.serve("orders", () => ({ id: 7 }));
    expect((await peer.ask(order)).body.data).toEqual({ id: 7 });
    expect(llmCall.calls[1].prompt).toContain('"wires.req" is not allowed');
  });

  it("makes one call when llmMaxRetries is 0", async () => {
    const llmCall = scriptedModel("Sure!");
    const { peer } = await stage({ llmCall, llmMaxRetries: 0 });
    await peer.ask(order);
    expect(llmCall.calls).toHaveLength(1);
  });

  it.each(["wires.resp", "extra.resp"])("lets a plan await %s", async (response_subject) => {
    const llmCall = scriptedModel(plan({}, { response_subject }));
    const { peer } = await stage({ llmCall, mappings: [ORDER, WIRE], extraResponseSubjects: ["extra.resp"] });
    await peer.listen("orders.req", (request) => peer.respond(response_subject, request, { id: 7 }));
    expect((await peer.ask(order)).body.data).toEqual({ id: 7 });
  });

  it("sends nothing when a response is awaited and there is nowhere for it to come", async () => {
    const { peer } = await stage({ mappings: [{ ...ORDER, responseSubject: undefined }] });
    const requests = await peer.listen("orders.req");
    expect((await peer.ask(order)).body.error).toBe("no_response_subject_configured");
    expect(requests).toEqual([]);
  });

  it("passes on the model's question for a missing value", async () => {
    const { peer } = await stage({
      llmCall: scriptedModel({ action: "ask_user", missing: ["qty"], question: "How many?" }),
    });
    const failure = { error: "missing_required_args", message: "How many?", detail: { missing: ["qty"] } };
    expect((await peer.ask(order)).body).toMatchObject(failure);
  });

  it("says that the model is unavailable, and not why", async () => {
    const { peer } = await stage({ llmCall: scriptedModel(new Error("bad key sk-123")), llmMaxRetries: 0 });
    const reply = await peer.ask(order);
    expect(reply.body.error).toBe("llm_unavailable");
    expect(reply.text).not.toContain("sk-123");
  });

  it("does not ask the model about an unknown command", async () => {
    const llmCall = scriptedModel(plan());
    const { peer } = await stage({ llmCall });
    expect((await peer.ask({ cmd: " Dance " })).body).toMatchObject({ error: "unknown_command", cmd: " Dance " });
    expect(llmCall.calls).toEqual([]);
  });
});
