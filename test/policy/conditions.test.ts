import fc from "fast-check";
import { expect, it } from "vitest";
import { Policy } from "../../src/index.js";
import { policyOf } from "../support/stage.js";

/** True, false, or "error" where the condition cannot be evaluated. */
function evaluate(when, payload) {
  const decided = new Policy(policyOf("REQUIRE_APPROVAL", {}, { when })).explain({
    command: "c",
    subject: "s",
    payload,
  });
  return { REQUIRE_APPROVAL: true, ALLOW: false, DENY: "error" }[decided.decision];
}

it.each([
  ["double(payload.amount) - (payload.paid - payload.refunded) > 0", { amount: "80", paid: 100, refunded: 60 }, true],
  ["payload.a / (payload.b / payload.c) == 6", { a: 12, b: 4, c: 2 }, true],
  ["payload.fee / payload.total > 0.0000000015", { fee: 18, total: 10_000_000_000 }, true],
  ["payload.a / 2.0 < 1e21 && payload.mood == '🙂'", { a: 1, mood: "🙂" }, true],
  ["payload.a / payload.b > 5", { a: 0, b: 0 }, "error"],
  ["!(double(payload.a) <= 5)", { a: "NaN" }, "error"],
  ["payload.a * payload.a - payload.a * payload.a > 5", { a: 1e200 }, "error"],
  ["payload.items.exists(item, item.a / item.b > 5)", { items: [{ a: 0, b: 0 }] }, "error"],
  ["payload.items.exists(item, item.qty > 5)", { items: [] }, false],
  ["payload.?address.?city.orValue('') == 'Bern'", {}, false],
  ["payload.qty * payload.price >= 114.995", { qty: 100, price: 1.15 }, true],
  ["payload.city == 'Zürich'", { city: "Zu\u0308rich" }, false],
  ["payload.city.normalize() == 'Zürich'", { city: "Zu\u0308rich" }, true],
])("%s with %j is %j", (when, payload, expected) => {
  expect(evaluate(when, payload)).toBe(expected);
});

it.each(["constructor", "__proto__", "toString", "hasOwnProperty"])("takes %s for a key like any other", (key) => {
  const payload = JSON.parse(`{"points": 3, "${key}": "Ferrari", "team": {"${key}": 1, "size": 2}}`);
  expect(evaluate("payload.points > 100 || payload.team.size > 2", payload)).toBe(false);
  expect(evaluate(`payload.${key} == 'Ferrari' && payload.team['${key}'] == 1`, payload)).toBe(true);
  expect(evaluate(`has(payload.${key}) || '${key}' in payload || payload.?${key}.hasValue()`, { a: 1 })).toBe(false);
});

it("agrees with plain arithmetic on random conditions", () => {
  const OPERATIONS = { "+": (a, b) => a + b, "-": (a, b) => a - b, "*": (a, b) => a * b, "/": (a, b) => a / b };
  const COMPARISONS = { "<": (a, b) => a < b, ">=": (a, b) => a >= b, "==": (a, b) => a === b };
  const number = fc.oneof(fc.integer({ min: -20, max: 20 }), fc.constantFrom(0.1, 1.5e-10, 1e21, 1234.5678901234));
  const { term } = fc.letrec((tie) => ({
    term: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom("a", "b").map((name) => ({ text: `payload.${name}`, value: (payload) => payload[name] })),
      fc.constant({ text: "double(payload.text)", value: (payload) => Number(payload.text) }),
      number.map((n) => ({ text: `(${n.toExponential()})`, value: () => n })),
      {
        weight: 6,
        arbitrary: fc
          .tuple(tie("term"), fc.constantFrom(...Object.keys(OPERATIONS)), tie("term"))
          .map(([x, sign, y]) => ({
            text: `(${x.text} ${sign} ${y.text})`,
            value(payload) {
              const result = OPERATIONS[sign](x.value(payload), y.value(payload));
              return Number.isFinite(result) ? result : NaN;
            },
          })),
      },
    ),
  }));
  const payloads = fc.record({ a: number, b: number, text: number.map(String) });
  fc.assert(
    fc.property(term, fc.constantFrom(...Object.keys(COMPARISONS)), term, payloads, (x, sign, y, payload) => {
      const values = [x.value(payload), y.value(payload)];
      const expected = values.some(Number.isNaN) ? "error" : COMPARISONS[sign](...values);
      expect(evaluate(`${x.text} ${sign} ${y.text}`, payload)).toBe(expected);
    }),
    { seed: 13, numRuns: 600 },
  );
});
