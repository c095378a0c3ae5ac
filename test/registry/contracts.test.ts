import { describe, expect, it } from "vitest";
import { z } from "zod";
import { z as z3 } from "zod/v3";
import { describeViolations } from "../../src/registry/contract.js";
import { ORDER, registryOf } from "../support/stage.js";

async function faults(requestSchema, payload) {
  const registry = registryOf({ ...ORDER, requestSchema });
  const before = JSON.stringify(payload);
  const violations = await registry.contractsOf(registry.list()[0]).request.check(payload);
  expect(JSON.stringify(payload)).toBe(before);
  return describeViolations(violations);
}

const field = (schema, rest = {}) => ({ type: "object", properties: { a: schema }, ...rest });
const DRAFT_07 = { $schema: "http://json-schema.org/draft-07/schema#" };
const conditional = JSON.parse('{"if": {"properties": {"a": {"const": "limit"}}}, "then": {"required": ["price"]}}');

describe("a JSON Schema", () => {
  it.each([
    ["a format", field({ format: "date" }), "2026-02-28", "2026-02-30", 'a: must match format "date"'],
    ["$ref", field({ $ref: "#/$defs/n" }, { $defs: { n: { minimum: 1 } } }), 1, 0, "a: must be >= 1"],
    ["recursion", field({ $ref: "#" }), { a: {} }, { a: 1 }, "a.a: must be object"],
    ["if and then", conditional, "market", "limit", "price: is required"],
    ["prefixItems", field({ prefixItems: [{ type: "string" }] }), ["x", 1], [1], "a[0]: must be string"],
    ["a draft-07 tuple", field({ items: [{ type: "string" }] }, DRAFT_07), ["x", 1], [1], "a[0]: must be string"],
    ["an undeclared draft-07 tuple", field({ items: [{ type: "string" }] }), ["x", 1], [1], "a[0]: must be string"],
    ["decimal steps", field({ multipleOf: 0.01 }), 19.99, 19.999, "a: must be a multiple of 0.01"],
    ["an escaped hyphen", field({ pattern: "^\\d\\-\\d$" }), "1-2", "1_2", "a: must match pattern"],
    ["a loose character class", field({ pattern: "^[\\w-.]+$" }), "a-b.c", "a b", "a: must match pattern"],
    ["OpenAPI's extras", field({ id: "a", nullable: true, enum: [1] }), 1, 2, "a: must be one of"],
    ["an inherited name", field({ required: ["constructor"] }), { constructor: 1 }, {}, "a.constructor: is required"],
    ["a closed object", field({ unevaluatedProperties: false }), {}, { b: 1 }, "a.b: is not a field"],
    ["a default", field({ properties: { b: { default: 1, type: "number" } } }), {}, { b: "1" }, "a.b: must be number"],
  ])("with %s tells valid from invalid", async (_, schema, valid, invalid, message) => {
    expect(await faults(schema, { a: valid })).toBe("");
    expect(await faults(schema, { a: invalid })).toContain(message);
  });

  it("may share its $id with another mapping's", () => {
    const schema = () => ({ $id: "urn:desk:order", type: "object" });
    expect(
      registryOf({ ...ORDER, requestSchema: schema() }, { ...ORDER, command: "b", requestSchema: schema() }).list(),
    ).toHaveLength(2);
  });
});

describe("a zod schema", () => {
  const leg = z.object({ qty: z.number() });

  it.each([
    ["at the top", leg, { qty: 1, stop: 2 }, "stop"],
    ["in a list", z.object({ legs: z.array(leg) }), { legs: [{ qty: 1 }, { qty: 1, stop: 2 }] }, "legs[1].stop"],
    ["in a union", z.union([leg, leg.extend({ stop: z.number() })]), { qty: 1, stop: 2 }, "stop"],
    ["before a transform", leg.transform(({ qty }) => qty), { qty: 1, stop: 2 }, "stop"],
    ["called __proto__", leg, JSON.parse('{"qty":1,"__proto__":2}'), "__proto__"],
  ])("refuses a key that it would strip %s", async (_, schema, payload, path) => {
    expect(await faults(schema, payload)).toBe(`${path}: is not a field of the contract`);
  });

  it.each([
    ["keeps", leg.loose(), { qty: 1, stop: 2 }],
    ["renames", leg.transform(({ qty }) => ({ quantity: qty })), { qty: 1 }],
    ["would fill in", leg.extend({ tif: z.string().default("day") }), { qty: 1 }],
  ])("accepts a key that it %s", async (_, schema, payload) => {
    expect(await faults(schema, payload)).toBe("");
  });

  it("runs refinements, asynchronous ones too", async () => {
    expect(
      await faults(
        leg.refine(async ({ qty }) => qty < 5, "too many"),
        { qty: 9 },
      ),
    ).toBe("too many");
  });
});

it.each([
  ["an unknown type", { type: "dict" }],
  ["a reference to nowhere", field({ $ref: "#/$defs/gone" })],
  ["a remote reference", field({ $ref: "https://example.com/order.json" })],
  ["a reference to itself", { $ref: "#" }],
  ["a broken pattern", field({ pattern: "(" })],
  ["another draft", { $schema: "http://json-schema.org/draft-03/schema#" }],
  ["$async", { $async: true }],
  ["a bare map of fields", { qty: { type: "integer" } }],
  ["a tool definition", { name: "order", description: "Orders.", parameters: field({}) }],
  ["an escape of another language", field({ pattern: "a\\Kb" })],
  ["a bare zod shape", { qty: z.number() }],
  ["a bare zod 3 shape", { qty: z3.number() }],
  ["text", '{"type":"object"}'],
])("refuses %s at registration", (_, schema) => {
  expect(() => registryOf({ ...ORDER, requestSchema: schema })).toThrow(/"place order": requestSchema: \S/);
  expect(() => registryOf({ ...ORDER, responseSchema: schema })).toThrow(/responseSchema: \S/);
});

it("refuses a request contract that no payload could meet", () => {
  expect(() => registryOf({ ...ORDER, requestSchema: z.array(z.string()) })).toThrow("must allow an object");
});
