import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { findSources } from "../../src/planner/sources/find-sources.js";
import { Field } from "../../src/registry/field.js";

/** A Friday, and already Saturday in Tokyo. */
const NOW = Date.parse("2019-03-01T20:00:00Z");

function sources(text, payload, properties = {}, { args, ...more } = {}) {
  const evidence = { turns: [{ text, args, at: NOW }], timeZone: "UTC", responses: [], ...more };
  const { values, unused } = findSources(payload, Field.root({ properties }), evidence);
  return { ...Object.fromEntries(values), unused };
}

const sourceOf = (text, value, field = {}, more = {}) => sources(text, { value }, { value: field }, more).value;

describe("a value is given", () => {
  it.each([
    ["buy 1.2k", 1200],
    ["pay $1,500.50.", 1500.5],
    ["pay 1.500,50 €", 1500.5],
    ["1 000 000 shares", 1e6],
    ["1.1 thousand", 1100],
    ["forty-five", 45],
    ["two hundred and five", 205],
    ["a thousand, two hundred", 1200],
    ["half a million", 500_000],
    ["two and a half million", 2.5e6],
    ["one point two five", 1.25],
    ["two dozen", 24],
    ["set it to -5", -5],
    ["minus twelve", -12],
    ["points 2,3,4", 3],
    ["a 3-day pass", 3],
    ["10kg", 10],
    ["我要买200股", 200],
    ["اشتر ٢٥٠", 250],
    ["५००", 500],
    ["２５", 25],
    ["three rooms", "3"],
    ["sku 007", "007"],
    ["id 12345678901234567890", "12345678901234567890"],
    ["close ord-1234.", "ORD-1234"],
    ["buy eur/usd", "EURUSD"],
    ["to Chcicago", "Chicago"],
    ["two teas", "tea"],
    ["Zoë's account", "zoe"],
    ["检索'红星科技'公司", "红星科技"],
    ["напиши «Привет мир»", "привет мир"],
    ["mail bob@example.com, please", "bob@example.com"],
    ["open https://example.com/a?b=1.", "https://example.com/a?b=1"],
    ["clear ~/my-data/*.tmp.", "~/my-data/*.tmp"],
    ["DE89 3704 0044 0532", "DE89 3704 0044 0532"],
    ["tomorrow", "2019-03-02"],
    ["the day after tomorrow", "2019-03-03"],
    ["next Thursday", "2019-03-07"],
    ["in two weeks", "2019-03-15"],
    ["on the 14th", "2019-03-14"],
    ["March twenty first", "2019-03-21"],
    ["5 Jan", "2020-01-05"],
    ["25/12/2019", "2019-12-25"],
    ["5 pm", "17:00"],
    ["half past 3 in the afternoon", "15:30"],
    ["quarter to five in the evening", "16:45"],
    ["tomorrow at 5 p.m.", "2019-03-02T17:00:00Z"],
  ])("by %j for %j", (text, value) => {
    expect(sourceOf(text, value)).toBe("words");
  });

  it.each([
    ["wait ten minutes", 600, { description: "The wait in seconds." }],
    ["pay $12.50", 1250, { description: "The amount in cents." }],
    ["15% off", 0.15, { maximum: 1 }],
    ["I am buying", "buy", { enum: ["buy", "sell"] }],
    ["into French", "fr", { description: "The language." }],
    ["ironing", 2, { description: "1 for cleaning, 2 for ironing." }],
    ["from LA", "Los Angeles", { description: "The city." }],
    ["in Berkeley", "Berkeley, CA", { description: "The city." }],
    ["on 4 May 2019", "05/04/2019", { description: "As MM/DD/YYYY." }],
  ])("by %j for %j, with the contract %j", (text, value, field) => {
    expect(sourceOf(text, value, field)).toBe("words");
  });

  it("in the person's time zone", () => {
    const tokyo = { timeZone: "Asia/Tokyo" };
    expect(sourceOf("tomorrow", "2019-03-03", {}, tokyo)).toBe("words");
    expect(sourceOf("tomorrow", "2019-03-02", {}, tokyo)).toBe("inferred");
    expect(sourceOf("tomorrow at 5 pm", "2019-03-03T08:00:00Z", {}, tokyo)).toBe("words");
    expect(sourceOf("tomorrow at 5 pm", "2019-03-03T17:00:00Z", {}, tokyo)).toBe("inferred");
  });

  it("by arguments, the contract, the actor, instructions and whole values of responses", () => {
    const payload = { qty: 5, tif: "day", kind: "spot", owner: "trader", desk: "London", legs: [{ id: 71 }] };
    const more = { args: { n: 5 }, actor: "trader", instructions: "The desk is London.", responses: ['{"ids":[71]}'] };
    expect(sources("go", payload, { tif: { default: "day" }, kind: { const: "spot" } }, more)).toEqual({
      ...{ qty: "args", tif: "contract", kind: "contract", owner: "actor", desk: "instructions" },
      ...{ "legs[0].id": "response", unused: [] },
    });
  });
});

describe("a value is inferred", () => {
  it.each([
    ["buy 100", 1000],
    ["buy 100", -100],
    ["set it to -5", 5],
    ["buy 1,500", 500],
    ["buy 1,500", 1.5],
    ["pay 2,50", 250],
    ["pay 12.50", 12],
    ["buy 5k", 5],
    ["buy 5 million", 5],
    ["买5万", 5],
    ["two hundred", 2],
    ["two hundred", 100],
    ["two fifty", 50],
    ["half a million", 1e6],
    ["a million and a half", 1e6],
    ["10²", 102],
    ["deux cents", 200],
    ["buy a ticket", 1],
    ["order for 5 pm", 5],
    ["on March 5", 5],
    ["close ORD-1234", 1234],
    ["close ORD-1234", "ORD"],
    ["close ORD-1234", "ORD-123"],
    ["close ORD-1234", "ORD-1235"],
    ["sku 007", "7"],
    ["id 12345678901234567890", "12345678901234567891"],
    ["pay bob@example.com", "bob"],
    ["restart prod-db", "prod"],
    ["buy EURUSD", "EURUSE"],
    ["pay Maria", "Mario"],
    ["pay JS", "John Smith"],
    ["John Doe and Mary Smith", "John Smith"],
    ["the category", "cat"],
    ["rm -rf", "rm -rf /"],
    ["tomorrow", "2019-03-03"],
    ["the day after tomorrow", "2019-03-02"],
    ["March 5", "2023-03-05"],
    ["04/05/2019", "2019-05-04"],
    ["5 pm", "05:00"],
    ["tomorrow", "2019-03-02T09:00:00Z"],
    ["cluster-a-prod", "cluster-b-prod"],
    ["prod-db", "prod_db"],
    ["ethusd", "ETCUSD"],
    ["clear /srv/a/data", "/srv/b/data"],
    ["clear /var/log/app", "/"],
    ["clear ./build", "/build"],
    ["clear logs/*.tmp", "logs/*"],
    ["arn:aws:s3:::prod", "prod"],
    ["DE89 3704 0044 0532", "DE89 3704"],
    ["no, not 9!", 9],
    ["5 M", 5],
    ["5 lakhs", 5],
    ["2 and a half", 2],
    ["1 1/2", 1],
    ["1 ½", 1],
    ["adjust by - 50", 50],
    ["a week from Friday", "2019-03-01"],
    ["Friday after next", "2019-03-01"],
    ["March 3 next year", "2019-03-03"],
    ["pay 2000 on March 3", "2000-03-03"],
    ["5 pm EST tomorrow", "2019-03-02T17:00:00Z"],
    ["anything", ""],
    ["anything", null],
    ["anything", []],
  ])("with %j for %j", (text, value) => {
    expect(sourceOf(text, value)).toBe("inferred");
  });

  it.each([
    ["wait ten minutes", 10, { description: "The wait in seconds." }],
    ["in Paris, France", "Paris, TX", { description: "The city." }],
    ["go", "EURUSD", { examples: ["EURUSD"], description: "Such as EURUSD." }],
    ["go", "buy", { anyOf: [{ const: "buy" }, { const: "sell" }] }],
    ["make it interval", "internal", { enum: ["internal", "interval"] }],
  ])("with %j for %j, with the contract %j", (text, value, field) => {
    expect(sourceOf(text, value, field)).toBe("inferred");
  });

  it("from an example in the instructions, or from a response's free text", () => {
    expect(sourceOf("go", "EURUSD", {}, { instructions: "Give a pair, e.g. EURUSD." })).toBe("inferred");
    expect(sourceOf("go", "ACC-9", {}, { responses: ['{"note":"pay ACC-9 now"}'] })).toBe("inferred");
    expect(sourceOf("go", true, {}, { responses: ['{"ok":true}'] })).toBe("inferred");
  });

  it("if its key in a map was not given", () => {
    const shares = { shares: { additionalProperties: { type: "number" } } };
    expect(sources("5 to alice", { shares: { alice: 5, bob: 5 } }, shares)).toMatchObject({
      "shares.alice": "words",
      "shares.bob": "inferred",
    });
  });
});

it.each([
  ["send it express", true],
  ["no express, thanks", false],
  ["express: off", false],
  ["express=false", false],
  ["I don't want express", false],
  ["not cheap, but express", true],
  ["notify=false express=true gift=no", true],
  ["no rush just express it", undefined],
  ["send it", undefined],
  ["express, or maybe not express", undefined],
])("a flag in %j is %j", (text, meant) => {
  const given = [true, false].filter((is_express) => sources(text, { is_express }).is_express === "words");
  expect(given).toEqual(meant === undefined ? [] : [meant]);
});

it.each([
  ["buy 5 at 1.08", { limit: { type: "number" } }, {}, [1.08]],
  ["buy 5 at 1.08", { limit: { type: "number", default: 1 } }, { limit: 1 }, [1.08]],
  ["buy 5 at 1.08", { stop: { properties: { price: { type: "number" } } } }, {}, [1.08]],
  ["buy 5 on March 9", { date: { type: "string" } }, {}, [9]],
  ["buy 5 at 1.08", { limit: { type: "number" } }, { limit: 1.08 }, []],
  ["buy 5 at 1.08", { lots: { type: "integer" }, note: { type: "string" } }, {}, []],
  ["buy 5 at 108", { rating: { type: "number", maximum: 5 } }, {}, []],
  ["buy 5 for 12 High Street", { to: {}, floor: { type: "integer" } }, { to: "12 High Street" }, []],
])("in %j, with the fields %j and the values %j, the unused numbers are %j", (text, fields, more, unused) => {
  expect(sources(text, { qty: 5, ...more }, { qty: { type: "integer" }, ...fields }).unused).toEqual(unused);
});

it("never takes one number for another, however it is grouped", () => {
  const amount = fc.integer({ min: 1, max: 1e9 });
  const property = fc.property(
    amount,
    amount,
    fc.constantFrom("en", "en-IN", "fr", "de-CH", "ar-EG"),
    (typed, other, locale) => {
      const text = `pay ${typed.toLocaleString(locale)} now`;
      const near = [other, typed * 10, typed + 1, -typed, typed % 1000, Math.floor(typed / 1000)].filter(
        (one) => one !== typed,
      );
      expect(sourceOf(text, typed)).toBe("words");
      expect(near.filter((one) => sourceOf(text, one) !== "inferred")).toEqual([]);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});

it("gives a source for any text and any payload", () => {
  const words = fc.constantFrom(
    ..."today is in 9999 weeks 31 feb 24:99 a half of hundred point - $ 0000-00-00 99th to past pm".split(" "),
  );
  const text = fc.oneof(
    fc.string({ unit: "grapheme" }),
    fc.array(words).map((list) => list.join(" ")),
  );
  const property = fc.property(text, fc.oneof(fc.jsonValue(), text), (typed, value) => {
    expect(Object.keys(sources(typed, { value })).length).toBeGreaterThan(1);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
