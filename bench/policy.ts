// How long one decision takes when only the last of 100 rules matches.
import { Policy, type PolicyDocument } from "../src/index.js";

type Match = NonNullable<NonNullable<PolicyDocument["rules"]>[number]["match"]>;

const ROUNDS = 9;
const DECISIONS = 20_000;

const request = {
  command: "place order",
  subject: "forex.orders.place.req",
  payload: { side: "buy", symbol: "EURUSD", qty: 1500 },
  actor: "trader",
  risk_tags: ["write"],
  environment: "prod",
};

const SHAPES: Record<string, (n: number) => Match> = {
  "a command in each rule": (n) => ({ command: `command ${n}` }),
  "a subject pattern in each rule": (n) => ({ subject: `forex.*.verb${n}.>` }),
  "a condition in each rule": (n) => ({ when: `payload.side == "buy" && payload.qty > ${10_000 + n}` }),
  "every key in each rule": (n) => ({
    ...{
      command: request.command,
      subject: "forex.*.place.>",
      actor: "trader",
      risk_tags: "write",
      environment: "prod",
    },
    when: `payload.qty > ${10_000 + n}`,
  }),
};

for (const [shape, matchOf] of Object.entries(SHAPES)) {
  const rules = Array.from({ length: 100 }, (_, n) => ({
    name: `rule ${n}`,
    match: n < 99 ? matchOf(n) : {},
    decision: "ALLOW",
  }));
  const policy = new Policy({ rules });
  const times = Array.from({ length: ROUNDS }, () => {
    const began = performance.now();
    for (let done = 0; done < DECISIONS; done++) {
      if (policy.decide(request).rule !== "rule 99") throw new Error("Another rule decided.");
    }
    return ((performance.now() - began) * 1000) / DECISIONS;
  });
  console.log(`${shape.padEnd(32)}${times.sort((a, b) => a - b)[Math.floor(ROUNDS / 2)]?.toFixed(1)} µs`);
}
