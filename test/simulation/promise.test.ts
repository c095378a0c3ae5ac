import { gunzipSync } from "node:zlib";
import fc from "fast-check";
import { pino } from "pino";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { GatewayClient } from "../../src/client/index.js";
import { CommandGateway, DeadLetterQueue } from "../../src/index.js";
import { MemoryTransport } from "../../src/testing/index.js";
import { ORDER, plan, policyOf, registryOf } from "../support/stage.js";
import { FAULTS, type Fault, faultyTransport } from "./faulty-transport.js";

const SCENARIOS = {
  "one step": { mapping: ORDER },
  idempotent: { mapping: { ...ORDER, idempotent: true } },
  reworded: { mapping: { ...ORDER, llmPostprocess: true } },
  "three steps": { mapping: { ...ORDER, llmIterative: true }, steps: 3 },
  "on the inbox": { mapping: { ...ORDER, responseSubject: undefined, requestReply: true } },
  "no response awaited": { mapping: ORDER, awaited: false },
  "sent twice by the client": { mapping: ORDER, copies: 2 },
  approved: { mapping: ORDER, person: "approve" },
  "approved twice over": { mapping: { ...ORDER, llmIterative: true }, steps: 2, person: "approve" },
  rejected: { mapping: ORDER, person: "reject", error: "denied" },
  "left to expire": { mapping: ORDER, person: "sleep", error: "expired" },
  "cancelled while parked": { mapping: ORDER, person: "withdraw", error: "cancelled" },
  "cancelled under way": { mapping: { ...ORDER, llmIterative: true }, steps: 3, person: "cancel" },
};

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** A person who keeps trying, through whichever replica hears them, until the run is over. */
async function play(person, transport, acts, isOver) {
  const [requester, approver] = await Promise.all(
    [undefined, "risk"].map((actor) => GatewayClient.connect({ transport, actor })),
  );
  async function cancel() {
    await requester.cancel("c");
    acts.cancelled = true;
  }
  async function act() {
    if (person === "cancel") return cancel();
    for (const { approval_id, payload } of await approver.approvals()) {
      if (person === "approve") acts.approved.push(payload);
      await (person === "withdraw" ? cancel() : approver[person](approval_id));
    }
  }
  while (person && person !== "sleep" && !isOver()) {
    await new Promise((resolve) => setTimeout(resolve, 1500));
    await act().catch(() => {});
  }
}

/** Runs one command on several replicas, with faults at the numbered points, and returns all that was seen. */
async function simulate(
  { mapping, steps = 1, awaited = true, copies = 1, person },
  faults: Map<number, Fault>,
  serviceMs = 1000,
) {
  const shared = new MemoryTransport();
  const points = [];
  let running = false;
  let plans = 0;
  const transports = [];
  const policy =
    person && person !== "cancel"
      ? policyOf("REQUIRE_APPROVAL", person === "sleep" ? { approval_timeout_sec: 60 } : {})
      : undefined;
  // No two calls give the same plan, so that a replaced one shows.
  const answer = (prompt, purpose) => {
    const responses = [...prompt.matchAll(/<response>(.*)<\/response>/g)].map(([, text]) => JSON.parse(text));
    if (purpose === "postprocess") return { result: responses[0] };
    if (responses.length === steps) return { action: "final_reply", result: responses };
    return plan({ plan: ++plans }, { await_response: awaited });
  };
  for (let replica = 0; replica < 2 + faults.size; replica++) {
    const transport = faultyTransport(shared, (point) => running && faults.get(points.push(point) - 1));
    transports.push(transport);
    const llmCall = (prompt, _, { purpose }) =>
      transport.effect("the model", () => JSON.stringify(answer(prompt, purpose)), { lossy: false });
    await new CommandGateway({
      transport,
      llmCall,
      policy,
      registry: registryOf(mapping),
      logger: pino({ enabled: false }),
    }).start();
  }
  const { bus } = await shared.connect();
  const [requests, replies] = [[], []];
  bus.subscribe("ai.human.replies", ({ body }) => replies.push(gunzipSync(body).toString()));
  // The service answers with the request, and gives the gateway no help beyond the correlation id.
  bus.subscribe("orders.req", ({ headers, body, inbox }) => {
    requests.push({ headers, payload: JSON.parse(gunzipSync(body)), afterReply: replies.length > 0 });
    const response = { subject: mapping.responseSubject ?? inbox, headers: { "x-correlation-id": "c" }, body };
    setTimeout(() => bus.publish(response), serviceMs);
  });

  running = true;
  const body = Buffer.from('{"cmd":"place order"}');
  for (let copy = 0; copy < copies; copy++)
    await bus.store({ subject: "ai.human.commands", headers: { "x-correlation-id": "c" }, body });
  const acts = { approved: [], cancelled: false };
  void play(person, shared, acts, () => replies.length > 0);
  let settled = false;
  for (let round = 0; round < 60 && !settled; round++) {
    const [before, wasAway] = [points.length, transports.some(({ isAway }) => isAway())];
    await vi.advanceTimersByTimeAsync(20_000);
    settled = replies.length > 0 && points.length === before && !wasAway;
  }
  vi.clearAllTimers();
  const letters = await (await DeadLetterQueue.connect({ transport: shared })).list();
  return { acts, points, requests, replies, letters, settled };
}

async function checkPromise(scenario, faults: Map<number, Fault>, serviceMs?: number) {
  const { acts, points, requests, replies, letters, settled } = await simulate(scenario, faults, serviceMs);
  const story = [...faults].map(([at, fault]) => `${JSON.stringify(fault)} at ${at}, ${points[at]}`).join("; ");
  const reply = JSON.parse(replies[0] ?? "{}");
  expect(replies.length, story).toBeGreaterThanOrEqual(scenario.copies ?? 1);
  expect({ replies, letters, settled }, story).toEqual({
    replies: replies.map(() => replies[0]),
    letters: [],
    settled: true,
  });

  // Only a process that freezes between its last look at the clock and the socket can send after the outcome.
  // A cancellation does not wait for the deadline, so it can overtake a send that is journaled.
  if (
    reply.error !== "cancelled" &&
    ![...faults].some(([at, { kind }]) => kind === "stall" && points[at] === "before publish")
  ) {
    const late = requests.filter(({ afterReply }) => afterReply && !scenario.mapping.idempotent);
    expect(late, story).toEqual([]);
  }

  const payloads = [...new Map(requests.map(({ headers, payload }) => [headers["x-step"], payload])).values()];
  const sent = requests.map(({ payload }) => payload);
  expect(sent, story).toEqual(scenario.mapping.idempotent ? sent.map(() => payloads[0]) : payloads);
  if (scenario.person && scenario.person !== "cancel")
    expect(acts.approved, story).toEqual(expect.arrayContaining(sent));
  if (acts.cancelled) expect(reply.error, story).toBe("cancelled");
  if (reply.error === "cancelled") {
    const admitted = (reply.completed_steps?.length ?? 0) + (reply.detail?.may_have_run ? 1 : 0);
    expect(admitted, story).toBeGreaterThanOrEqual(sent.length);
  } else if (scenario.error) expect(reply.error, story).toBe(scenario.error);
  else if (reply.error) expect(["outcome_unknown", "timeout"], story).toContain(reply.error);
  else if (reply.status) expect(sent, story).toHaveLength(1);
  else expect(reply.data, story).toEqual(scenario.steps ? payloads : payloads[0]);
  return reply.error ?? "answered";
}

describe.each(Object.entries(SCENARIOS))("%s", (_, scenario) => {
  it("keeps the promise with any one fault, before and after every effect", async () => {
    const { points } = await simulate(scenario, new Map());
    expect(points).toEqual(expect.arrayContaining(["before the model", "after append", "before publish", "after ack"]));
    const endings = new Set();
    for (const fault of FAULTS) {
      for (const at of points.keys()) endings.add(await checkPromise(scenario, new Map([[at, fault]])));
    }
    expect(endings).toContain(scenario.error ?? (scenario.person === "cancel" ? "cancelled" : "answered"));
    if (!scenario.person) expect(endings.has("outcome_unknown")).toBe(!scenario.mapping.idempotent);
  });

  it("keeps it with several", () => {
    const faults = fc.array(fc.tuple(fc.nat(scenario.person ? 80 : 45), fc.constantFrom(...FAULTS)), {
      minLength: 2,
      maxLength: 4,
    });
    return fc.assert(
      fc.asyncProperty(faults, fc.constantFrom(0, 1000, 30_000), async (chosen, serviceMs) => {
        await checkPromise(scenario, new Map(chosen), serviceMs);
      }),
      { seed: 1, numRuns: 30 },
    );
  });
});
