import { expect, it } from "vitest";
import { canonicalJson, isExact, jsonFault, quoteInexactNumbers } from "../../src/protocol/json.js";

it.each(["0", "-0", "1.10", "0.1", "0.10000000000000001", "1e3", "1.5E-7", "9007199254740991", "100.000"])(
  "%s survives parsing",
  (literal) => {
    expect(isExact(literal)).toBe(true);
  },
);

it.each(["9007199254740993", "-12345678901234567890", "0.12345678901234567890123", "1e400", "1e-400"])(
  "%s does not",
  (literal) => {
    expect(jsonFault(`{"a":[${literal}]}`)).toContain("would be rounded");
    expect(JSON.parse(quoteInexactNumbers(`{"a":[${literal},1]}`))).toEqual({ a: [literal, 1] });
  },
);

it("takes digits and brackets in a string for text", () => {
  const text = JSON.stringify({ a: `\\" 9007199254740993 ${"[".repeat(99)}` });
  expect([jsonFault(text), quoteInexactNumbers(text)]).toEqual([undefined, text]);
});

it("writes equal values alike, whatever the order of their keys", () => {
  expect(canonicalJson({ b: [{ d: 1, c: null }], a: "x" })).toBe('{"a":"x","b":[{"c":null,"d":1}]}');
});
