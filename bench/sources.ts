// How long it takes to find where a payload's values came from, and how that grows.
import { findSources } from "../src/planner/sources/find-sources.js";
import { Field } from "../src/registry/field.js";
import { quantile } from "./measure.js";

const order = {
  properties: {
    side: { enum: ["buy", "sell"] },
    symbol: { type: "string" },
    qty: { type: "integer" },
    limit: { type: "number" },
    date: { type: "string" },
    account: { type: "string" },
  },
};
const contract = Field.root({ properties: { orders: { type: "array", items: order } } });

console.log("| Orders in one command | Characters | Median ms |\n|---|---|---|");
for (const count of [1, 10, 100, 1000]) {
  const numbers = Array.from({ length: count }, (_, n) => n + 1);
  const text = numbers
    .map((n) => `Please buy ${n},500 EUR/USD tomorrow for the Berkley account, at no more than $1.08.`)
    .join(" ");
  const orders = numbers.map((n) => ({
    side: "buy",
    symbol: "EURUSD",
    qty: n * 1000 + 500,
    date: "2027-01-02",
    account: "Berkeley",
  }));
  const evidence = { turns: [{ text, at: Date.UTC(2027, 0, 1) }], timeZone: "Europe/Paris", responses: [] };
  const times = Array.from({ length: Math.max(15, 3000 / count) }, () => {
    const began = performance.now();
    findSources({ orders }, contract, evidence);
    return performance.now() - began;
  });
  console.log(`| ${count} | ${text.length} | ${quantile(times, 0.5).toPrecision(2)} |`);
}
