import { Ajv2020 } from "ajv/dist/2020.js";
import { type } from "arktype";
import * as v from "valibot";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { z as z3 } from "zod/v3";
import { commandWarnings } from "../../src/gateway/warnings.js";
import { scriptedModel } from "../../src/testing/index.js";
import { plannerFor } from "../support/planner.js";
import { ORDER, plan, registryOf } from "../support/stage.js";

const field = (x, more = {}) => ({ type: "object", properties: { x }, ...more });

/** What is sent for the model's payload, or "refused", and the call that the model got. */
async function planned(requestSchema, payload, fields = {}) {
  const llmCall = scriptedModel(plan(payload));
  const request = await plannerFor([{ ...ORDER, requestSchema, ...fields }], llmCall, { llmMaxRetries: 0 }).plan();
  return { sent: request.payload ?? "refused", ...llmCall.calls[0] };
}

const components = {
  schemas: {
    Customer: { type: "object", properties: { address: { $ref: "#/components/schemas/Address" } } },
    Address: { nullable: true, allOf: [{ type: "string" }] },
  },
};
const text = (pattern) => field({ type: "string", pattern });

it.each([
  [field({ type: "string", nullable: true }), [null, "a"], [1]],
  [field({ type: "string", enum: ["a"], nullable: true }), [null], ["b"]],
  [field({ nullable: true, allOf: [{ type: "string" }] }, { required: ["x"] }), [null, "a"], [1]],
  [field({ nullable: true, $ref: "#/$defs/a" }, { $defs: { a: { type: "string" } } }), [null], [1]],
  [field({ $ref: "#/components/schemas/Customer" }, { components }), [{ address: null }], [{ address: 1 }]],
  [field({ type: "number", minimum: 2, exclusiveMinimum: true }), [2.1], [2]],
  [field({ maximum: 2, exclusiveMaximum: false }, { $schema: "http://json-schema.org/draft-04/schema" }), [2], [3]],
  [text("(?i)^inv-\\d+$"), ["INV-1", "inv-2"], ["inx-1"]],
  [text("^(?i:[a-c]x)y$"), ["BXy"], ["bxY"]],
  [text("^(?P<year>\\d{4})-(?P=year)$"), ["2027-2027"], ["2027-2028"]],
  [text("^[[:digit:]]{5}$"), ["90210"], ["d]]]]]"]],
  [text("^[[:upper:]_][^[:space:][:punct:]][[:^alpha:]]$"), ["Aé1", "_a-"], ["a11", "A.1", "A1b"]],
  [text("(?s)\\Aa.\\Q.+\\E\\pL\\p{Greek}\\z"), ["a\n.+éλ"], ["a\nxxéλ"]],
])("%j takes %j and refuses %j, and so does the model's schema", async (contract, good, bad) => {
  const { context } = await planned(contract, {});
  const allows = new Ajv2020({ strict: false }).compile(context.schema);
  expect(JSON.stringify(context.schema)).not.toMatch(/nullable|undefined/);
  for (const x of good) expect([(await planned(contract, { x })).sent, allows(plan({ x }))]).toEqual([{ x }, true]);
  for (const x of bad) expect([(await planned(contract, { x })).sent, allows(plan({ x }))]).toEqual(["refused", false]);
});

it("takes a time without an offset only for a field whose example has none", async () => {
  const time = { anyOf: [{ type: "string", format: "date-time" }, { type: "null" }] };
  const contract = { properties: { starts: time, sent: time } };
  const outcome = async (payload) =>
    (await planned(contract, payload, { examplePayload: { starts: "2026-01-01T09:00:00" } })).sent;
  expect(await outcome({ starts: "2027-06-05T14:00:00" })).toEqual({ starts: "2027-06-05T14:00:00" });
  expect(await outcome({ starts: "2027-13-05T14:00:00" })).toBe("refused");
  expect(await outcome({ sent: "2027-06-05T14:00:00" })).toBe("refused");
});

it.each([
  [{ dryrun: true }, false],
  [{ DryRun: true, dry_run: false }, false],
  [{ dry_rnu: true }, false],
  [{ lines: [{ qyt: 1 }] }, false],
  [{ dry_run: true, comment: "x", data: 1, line2: "b", lines: [{ sku: 1 }] }, true],
])("an open contract sends %j: %j", async (payload, isSent) => {
  const properties = { dry_run: {}, date: {}, line1: {}, lines: { items: { properties: { qty: {} } } } };
  expect((await planned({ properties }, payload)).sent).toEqual(isSent ? payload : "refused");
});

describe.each([
  ["zod 3", z3.object({ room: z3.string(), seats: z3.number() }), "Example payload"],
  ["Valibot", v.object({ room: v.string(), seats: v.number() }), "Example payload"],
  ["ArkType", type({ room: "string", seats: "number" }), '"room":{"type":"string"}'],
])("a %s schema", (_, contract, shown) => {
  it("judges payloads, and the model is shown what there is", async () => {
    const { sent, prompt } = await planned(
      contract,
      { room: "B2", seats: "4" },
      { examplePayload: { room: "A", seats: 1 } },
    );
    expect([sent, prompt]).toEqual([{ room: "B2", seats: 4 }, expect.stringContaining(shown)]);
    for (const wrong of [{ room: 2, seats: 4 }, { seats: 4 }, { room: "B2", seats: 4, rooom: "B3", Seats: 5 }])
      expect((await planned(contract, wrong)).sent).toBe("refused");
  });
});

it("takes an ISO date for z.date() and a whole number for z.bigint()", async () => {
  const contract = z.object({ at: z.date().min(new Date("2027-01-01")), id: z.bigint().nullable() });
  const good = { at: "2027-06-05T14:00:00Z", id: 7 };
  expect(await planned(contract, good)).toMatchObject({ sent: good, prompt: expect.stringContaining("date-time") });
  for (const wrong of [{ at: "soon" }, { at: "2020-01-01" }, { id: 1.5 }])
    expect((await planned(contract, { ...good, ...wrong })).sent).toBe("refused");
});

it.each([
  [{ requestSchema: field({ type: "integer" }), examplePayload: { x: "a" } }, "examplePayload.x: must be integer"],
  [{ requestSchema: z.object({ x: z.int() }), examplePayload: {} }, "examplePayload.x: is required"],
  [{ uses: ["quote"] }, "uses has no effect without llmIterative"],
  [
    { requestSchema: field({ type: "string", max_length: 5 }) },
    '"max_length" is no keyword of JSON Schema, so it limits nothing. Write "maxLength"',
  ],
  [{ responseSchema: field({ type: "array", maxLength: 5 }) }, '"maxLength" is for the type string'],
  [{ requestSchema: field({ type: "string", format: "datetime" }) }, 'Write "date-time"'],
  [{ requestSchema: field({ type: "string", example: "a", "x-go-name": "X", format: "uuid4" }) }, undefined],
])("registers %j, with the warning %j", async (fields, words) => {
  const warnings = await commandWarnings({ registry: registryOf({ ...ORDER, ...fields }), llmCall: scriptedModel("") });
  expect(warnings).toEqual(words ? [expect.stringContaining(words)] : []);
});
