import { gunzipSync } from "node:zlib";
import fc from "fast-check";
import { pino } from "pino";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { CommandGateway } from "../../src/index.js";
import { MemoryTransport } from "../../src/testing/index.js";
import { ORDER, plan, registryOf } from "../support/stage.js";
import { FAULTS, type Fault, faultyTransport } from "./faulty-transport.js";

/** `answers` are sent together, once the question has come. The model makes up the value of step `madeUp`. */
const SCENARIOS = {
  "three yeses": { answers: ["yes", "yes", "yes"], conversation_id: "c" },
  "two yeses with no conversation": { answers: ["yes", "yes"] },
  "a yes and a no": { answers: ["yes", "no"], conversation_id: "c" },
  "a yes to the second of three steps": { answers: ["yes", "yes"], conversation_id: "c", steps: 3, madeUp: 2 },
};

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

async function simulate({ answers, conversation_id, steps = 1, madeUp = 1 }, faults: Map<number, Fault>) {
  const shared = new MemoryTransport();
  const [points, transports, requests] = [[], [], []];
  const replies = new Map();
  let running = false;
  let plans = 100;
  const answer = (prompt) => {
    const step = (prompt.match(/<response>/g)?.length ?? 0) + 1;
    return step > steps ? { action: "final_reply", result: "done" } : plan({ n: step === madeUp ? ++plans : step });
  };
  for (let replica = 0; replica < 2 + faults.size; replica++) {
    const transport = faultyTransport(shared, (point) => running && faults.get(points.push(point) - 1));
    transports.push(transport);
    const llmCall = (prompt) => transport.effect("the model", () => JSON.stringify(answer(prompt)), { lossy: false });
    const registry = registryOf({ ...ORDER, llmIterative: steps > 1, confirm: "inferred" });
    await new CommandGateway({ transport, llmCall, registry, logger: pino({ enabled: false }) }).start();
  }
  const { bus } = await shared.connect();
  const say = (id, cmd, more) =>
    bus.store({
      subject: "ai.human.commands",
      headers: { "x-correlation-id": id },
      body: Buffer.from(JSON.stringify({ cmd, conversation_id, ...more })),
    });
  bus.subscribe("ai.human.replies", ({ body }) => {
    const reply = JSON.parse(gunzipSync(body));
    const earlier = replies.get(reply.correlation_id) ?? [];
    replies.set(reply.correlation_id, [...earlier, reply]);
    if (reply.correlation_id !== "ask" || earlier.length > 0 || !reply.detail?.confirmation_id) return;
    const { confirmation_id } = conversation_id ? {} : reply.detail;
    for (const [n, word] of answers.entries()) void say(`answer ${n}`, word, { confirmation_id });
  });
  bus.subscribe("orders.req", ({ headers, body }) => {
    requests.push(JSON.parse(gunzipSync(body)));
    const echoed = { "x-correlation-id": headers["x-correlation-id"] };
    setTimeout(() => bus.publish({ subject: "orders.resp", headers: echoed, body: Buffer.from("{}") }), 1000);
  });
  running = true;
  await say("ask", "place order 1 and 3");
  for (let round = 0, settled = false; round < 60 && !settled; round++) {
    const [before, wasAway] = [points.length, transports.some(({ isAway }) => isAway())];
    await vi.advanceTimersByTimeAsync(20_000);
    const expected = replies.get("ask")?.[0].detail?.confirmation_id ? answers.length + 1 : 1;
    settled = replies.size === expected && points.length === before && !wasAway;
  }
  vi.clearAllTimers();
  return { points, requests, replies };
}

async function checkPromise(scenario, faults: Map<number, Fault>) {
  const { points, requests, replies } = await simulate(scenario, faults);
  const story = [...faults].map(([at, fault]) => `${JSON.stringify(fault)} at ${at}, ${points[at]}`).join("; ");
  for (const all of replies.values()) expect(all, story).toEqual(all.map(() => all[0]));
  const [question, ...answered] = ["ask", ...scenario.answers.map((_, n) => `answer ${n}`)].map(
    (id) => replies.get(id)?.[0],
  );
  const isAsked = question.error === "confirmation_required";
  expect(replies.size, story).toBe(isAsked ? scenario.answers.length + 1 : 1);
  const counted = answered.filter((reply) => reply && reply.error !== "nothing_to_confirm");
  expect(counted.length, story).toBeLessThanOrEqual(1);
  expect(new Set(requests.map(({ n }) => n)).size, story).toBe(requests.length);
  const madeUp = requests.filter(({ n }) => n > 100);
  const [ending = { error: "nothing_to_confirm" }] = counted;
  if (["cancelled", "nothing_to_confirm"].includes(ending.error)) expect(madeUp, story).toEqual([]);
  else
    expect(madeUp, story).toEqual(ending.error ? madeUp.map(() => question.detail.payload) : [question.detail.payload]);
  return ending.error ?? "sent";
}

describe.each(Object.entries(SCENARIOS))("%s", (_, scenario) => {
  it("send what was shown, once, with any one fault", async () => {
    const { points } = await simulate(scenario, new Map());
    expect(points).toEqual(expect.arrayContaining(["before latest", "after append"]));
    const endings = new Set();
    for (const fault of FAULTS)
      for (const at of points.keys()) endings.add(await checkPromise(scenario, new Map([[at, fault]])));
    expect(endings).toContain("sent");
  });

  it("and with several", () => {
    const faults = fc.array(fc.tuple(fc.nat(90), fc.constantFrom(...FAULTS)), { minLength: 2, maxLength: 4 });
    const property = fc.asyncProperty(faults, async (chosen) => void (await checkPromise(scenario, new Map(chosen))));
    return fc.assert(property, { seed: 1, numRuns: 30 });
  });
});
