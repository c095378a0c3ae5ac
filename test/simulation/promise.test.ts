import { gunzipSync } from "node:zlib";
import fc from "fast-check";
import { pino } from "pino";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { CommandGateway, DeadLetterQueue } from "../../src/index.js";
import { MemoryTransport } from "../../src/testing/index.js";
import { ORDER, plan, registryOf } from "../support/stage.js";
import { type Fault, faultyTransport } from "./faulty-transport.js";

const SCENARIOS = {
  "one step": { mapping: ORDER },
  idempotent: { mapping: { ...ORDER, idempotent: true } },
  reworded: { mapping: { ...ORDER, llmPostprocess: true } },
  "three steps": { mapping: { ...ORDER, llmIterative: true }, steps: 3 },
  "on the inbox": { mapping: { ...ORDER, responseSubject: undefined, requestReply: true } },
  "no response awaited": { mapping: ORDER, awaited: false },
  "sent twice by the client": { mapping: ORDER, copies: 2 },
};

// Redelivery comes after 15 s, and a step's deadline after 120 s.
const FAULTS: Fault[] = [
  { kind: "crash" },
  { kind: "lose" },
  ...[16_000, 200_000].map((ms) => ({ kind: "stall" as const, ms })),
  ...[100, 200_000].map((ms) => ({ kind: "disconnect" as const, ms })),
];

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** Runs one command on several replicas, with faults at the numbered points, and returns all that was seen. */
async function simulate(
  { mapping, steps = 1, awaited = true, copies = 1 },
  faults: Map<number, Fault>,
  serviceMs = 1000,
) {
  const shared = new MemoryTransport();
  const points = [];
  let running = false;
  let plans = 0;
  // No two calls give the same plan, so that a replaced one shows.
  const answer = (prompt, purpose) => {
    const responses = [...prompt.matchAll(/<response>(.*)<\/response>/g)].map(([, text]) => JSON.parse(text));
    if (purpose === "postprocess") return { result: responses[0] };
    if (responses.length === steps) return { action: "final_reply", result: responses };
    return plan({ plan: ++plans }, { await_response: awaited });
  };
  for (let replica = 0; replica < 2 + faults.size; replica++) {
    const transport = faultyTransport(shared, (point) => running && faults.get(points.push(point) - 1));
    const llmCall = (prompt, _, { purpose }) =>
      transport.effect("the model", () => JSON.stringify(answer(prompt, purpose)), { lossy: false });
    await new CommandGateway({
      transport,
      llmCall,
      registry: registryOf(mapping),
      logger: pino({ enabled: false }),
    }).start();
  }
  const { bus } = await shared.connect();
  const [requests, replies] = [[], []];
  bus.subscribe("ai.human.replies", ({ body }) => replies.push(JSON.parse(gunzipSync(body))));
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
  await vi.advanceTimersByTimeAsync(850_000);
  const before = points.length;
  await vi.advanceTimersByTimeAsync(60_000);
  vi.clearAllTimers();
  const letters = await (await DeadLetterQueue.connect({ transport: shared })).list();
  return { points, requests, replies, letters, settled: points.length === before };
}

async function checkPromise(scenario, faults: Map<number, Fault>, serviceMs?: number) {
  const { points, requests, replies, letters, settled } = await simulate(scenario, faults, serviceMs);
  const story = [...faults].map(([at, fault]) => `${JSON.stringify(fault)} at ${at}, ${points[at]}`).join("; ");
  const [reply] = replies;
  expect(replies.length, story).toBeGreaterThanOrEqual(scenario.copies ?? 1);
  expect({ replies, letters, settled }, story).toEqual({
    replies: replies.map(() => reply),
    letters: [],
    settled: true,
  });

  // Only a process that freezes between its last look at the clock and the socket can send after the outcome.
  if (![...faults].some(([at, { kind }]) => kind === "stall" && points[at] === "before publish")) {
    const late = requests.filter(({ afterReply }) => afterReply && !scenario.mapping.idempotent);
    expect(late, story).toEqual([]);
  }

  const payloads = [...new Map(requests.map(({ headers, payload }) => [headers["x-step"], payload])).values()];
  const sent = requests.map(({ payload }) => payload);
  expect(sent, story).toEqual(scenario.mapping.idempotent ? sent.map(() => payloads[0]) : payloads);
  if (reply.error) expect(["outcome_unknown", "timeout"], story).toContain(reply.error);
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
    expect(endings.has("answered")).toBe(true);
    expect(endings.has("outcome_unknown")).toBe(!scenario.mapping.idempotent);
  });

  it("keeps it with several", () => {
    const faults = fc.array(fc.tuple(fc.nat(45), fc.constantFrom(...FAULTS)), { minLength: 2, maxLength: 4 });
    return fc.assert(
      fc.asyncProperty(faults, fc.constantFrom(0, 1000, 30_000), async (chosen, serviceMs) => {
        await checkPromise(scenario, new Map(chosen), serviceMs);
      }),
      { seed: 1, numRuns: 60 },
    );
  });
});
