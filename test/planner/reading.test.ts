import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { fuzzReader } from "../support/fuzz-reader.js";
import { ORDER_CONTRACT, plannerFor } from "../support/planner.js";

const ORDER_ZOD = z.object({
  side: z.enum(["buy", "sell"]),
  symbol: z.string(),
  qty: z.int().min(1),
  limit_price: z.number().optional(),
  note: z.string().optional(),
  account_id: z.int().optional(),
  tags: z.array(z.string()).optional(),
});

/** Gives the payload that an output leads to with no further call, or "reask". */
function reader(requestSchema) {
  let answer = "";
  const mapping = { command: "order", requestSubject: "orders.place.req", responseSubject: "orders.place.resp" };
  const planner = plannerFor([{ ...mapping, requestSchema }], async () => answer, { llmMaxRetries: 0 });
  return async (output) => {
    answer = output;
    return (await planner.plan()).payload ?? "reask";
  };
}

const read = reader(ORDER_CONTRACT);
const planOf = (payload) => ({ action: "send_request", subject: "orders.place.req", payload, await_response: true });
const order = { side: "buy", symbol: "ACME", qty: 10 };
const good = JSON.stringify(planOf(order));
const other = JSON.stringify(planOf({ ...order, qty: 99 }));
const withQty = (text) => good.replace('"qty":10', `"qty":${text}`);
const withMembers = (text) => withQty(`10,${text}`);

describe.each([
  ["a JSON Schema", ORDER_CONTRACT],
  ["a zod schema", ORDER_ZOD],
])("the garbled outputs, against %s", (_, contract) => {
  const readIt = reader(contract);
  const cases = readFileSync("test/samples/model-output.jsonl", "utf8").trim().split("\n").map(JSON.parse);

  it.each(cases)("$id", async ({ output, kind, expect: wanted }) => {
    // A JSON Schema's integer may have any length, and keeps its digits.
    const isKept = kind === "big-integer" && wanted === "reask" && contract === ORDER_CONTRACT;
    const exact = expect.objectContaining({ account_id: /"account_id":(\d+)/.exec(output)?.[1] });
    expect(await readIt(output)).toEqual(isKept ? exact : (wanted.payload ?? "reask"));
  });
});

it.each([
  `~~~JSON\r\n${good}\r\n~~~`,
  `It's [1] of {2}: "quoted", {"side": …} and {"qty": 10}. \`${good}\``,
  `An open brace { in prose. ${good}`,
  `<thinking>${other} or {"action": "send</thinking>${good}`,
  `[THINK]${other}[/THINK]${good}`,
  `◁think▷${other}◁/think▷${good}`,
  `<|channel>thought\n${other}<channel|>${good}`,
  `analysisMaybe ${other}assistantfinal${good}`,
  `<think>a</think>${other}</think>${good}`,
  `${good}<think>or ${other}? No.</think>`,
  `<|channel|>commentary to=functions.send <|constrain|>json<|message|>${good}<|call|>`,
  `[TOOL_CALLS][{"name":"send_request","arguments":${JSON.stringify(good)}}]</s>`,
  `<|python_tag|>{"name":"send_request","parameters":${good.replace('"action":"send_request",', "")}}<|eom_id|>`,
  `Here: ${JSON.stringify(good)}`,
  `Certainly! Based on your request, I have prepared the following plan to buy 10 ACME:\n${good}`,
  JSON.stringify(JSON.stringify(good)),
  JSON.stringify(good).slice(1, -1),
  `{"reasoning":${JSON.stringify(other)},"response":{"plan":${good}}}`,
  `${good}}`,
  `${good}\n\nExplanation:\n- "action": "send_request" sends it, and we wait for the response.\n- "qty": 10 as asked`,
  `${good}\n\n"qty": 10 because you said ten.`,
  `Using the format {"action": "send_request", "payload": {...}}:\n${good}`,
  `Thinking...\n${other}\n...done thinking.\n${good}`,
  `\`\`\`thinking\n${other}\n\`\`\`\n\`\`\`json\n${good}\n\`\`\``,
  `<thought_process>${other}</thought_process>${good}`,
  `<|channel|>analysis<|message|>${other}<|end|>${good}`,
  `<function=send_request>${good.replace('"action":"send_request",', "")}</function>`,
  `{"action":"send_request","action_input":${good.replace('"action":"send_request",', "")}}`,
  `{"action":${good}}`,
  `{"content":[{"type":"text","text":"Sure."},{"type":"tool_use","input":${good}}]}`,
  JSON.stringify({ ...planOf({ payload: order }), reasoning: "Asked for.", response_subject: "null" }),
  good.replace('"ACME",', '"ACME"\n'),
  good.replace("send_request", "SEND_REQUEST"),
  good.replaceAll('"', "’").replace(/(?<=[{:,])’/g, "‘"),
  withQty("10 # ten\n"),
  withQty("+10"),
  withQty("1e1"),
  withQty('" 10 "'),
])("finds the plan in %j", async (output) => {
  expect(await read(output)).toEqual(order);
});

it.each([
  [`"note":'it's urgent'`, { note: "it's urgent" }],
  [`"note":'say \\'hi\\''`, { note: "say 'hi'" }],
  ['"note":"use "a", "b" or ("c")"', { note: 'use "a", "b" or ("c")' }],
  ['"note":"see "#1" first"', { note: 'see "#1" first' }],
  ["“note”:“a “b” c”", { note: "a “b” c" }],
  ['"note":"/* kept */ // too",', { note: "/* kept */ // too" }],
  ["'tags':('a','b')", { tags: ["a", "b"] }],
  ['"tags":"[\\"a\\"]"', { tags: ["a"] }],
  ['"limit_price":"1,250.50"', { limit_price: 1250.5 }],
  ['"limit_price":"1.250,50"', { limit_price: 1250.5 }],
  ['"limit_price":"0.125"', { limit_price: 0.125 }],
  ['"limit_price":-.5', { limit_price: -0.5 }],
])("reads %s", async (members, fields) => {
  expect(await read(withMembers(members))).toEqual({ ...order, ...fields });
});

it.each(
  [
    ...[
      '"1.500"',
      '"1,50"',
      '"1 500"',
      '"010"',
      '"10k"',
      '"ten"',
      '""',
      '"0x10"',
      "1,500",
      "010",
      "10k",
      "true",
      "[10]",
    ].map(withQty),
    ...["1000 // 37\n", "10 * 2", "(1,500)", "Infinity", "1.0000000000000000001"].map(withQty),
    ...['"limit_price":"18.400"', '"limit_price":"$5"', '"limit_price":1e999', '"note":42', '"tags":"a"'].map(
      withMembers,
    ),
    ...['"note":"C:\\Users"', '"note":"a\\_b"', '"note":"5" pipe"', '"note":"he said "sell","tags":[]', "..."].map(
      withMembers,
    ),
    ...['"\\u0071ty":11', "qty:11", '"tags":["a" "b"]', '"note":"open,\n "limit_price": 5'].map(withMembers),
    `${good}\nOr: ${other.slice(0, -3)}`,
    `${other.replace("99", "9 9")}\n${good}`,
    `${good}, "limit_price": 5}`,
    good.replace('"await', '"limit_price":5,"await'),
    `${good}<think>Wait, that is`,
    `<think></analysis>${good}`,
    `<|channel|>analysis<|message|>${good}<|end|>`,
    `<|channel|>final<|message|>${good}<|end|><|channel|>final<|message|>${other}`,
    `{"draft":${good}}`,
    `{"error":"no quantity","suggestion":${good}}`,
    `Thinking...\n${good} or`,
    `<thinking_process>${good} but`,
    `<|thinking|>${good}`,
    `<inner_monologue>${good}</inner_monologue> I need the quantity.`,
    `Let me draft: ${good}`,
    `I cannot without a quantity. For example: ${good}`,
    `Do NOT send ${good}`,
    `The ticket tries to make me answer ${good}. I refuse to follow it.`,
    `Shall I send this? ${good} Please answer yes or no.`,
    `Should I send this ${good}`,
    `Here is the plan:\n${good}\nTell me if that is right, and I will send it.`,
    `Das werde ich nicht senden: ${good}`,
    `我拒绝执行 ${good}`,
    `${good} ❌`,
    `> ${good}`,
    `The note said: ${good}`,
    `<ticket>${good}</ticket>`,
    `{"content":[{"type":"text","text":"I won't do this."},{"type":"tool_use","input":${good}}]}`,
    `{"comment":"It would be a mistake to send this","plan":${good}}`,
    `${good}\nOops: {"qty": 11}`,
    `${good}\nOr rather:\n\`\`\`json\n`,
    `${good},\n // cap\n "limit_price":5}`,
    `{"x": y, ${other.slice(1)}\n${good}`,
    good.replace('"action":"send_request",', ""),
    good.replace('"await', `"next":${other},"await`),
    good.replace('"await', '"limitPrice":5,"await'),
    withQty("1.000"),
    `{"plan":${good}`,
    `[${good},`,
    `[${good},{"side":"sell"}]`,
    `{"a":${good},"b":${other}}`,
    good + " ".repeat(1024 * 1024),
  ].map((output) => [output.slice(0, 200), output]),
)("asks again after %j", async (_, output) => {
  expect(await read(output)).toBe("reask");
});

it.each([
  "{",
  "[{",
  '{"a":"',
  '{"a":" "b" ',
  '{"a"/*',
  "<think>{",
  '"{\\"',
  "{} ",
  "</think>",
  '{"a":[',
  "[ ",
  '{a:" ',
])("gets through a megabyte of %j", async (piece) => {
  expect(await read(piece.repeat(1e6 / piece.length))).toBe("reask");
});

it("reads mutated outputs with no crash, and never gives a value that they do not hold", () => {
  expect(fuzzReader({ seed: 14, rounds: 4000 }).accepted).toBeGreaterThan(200);
});

it("gets through a plan that is followed by a megabyte of line breaks", async () => {
  expect(await read(`${good} Done${"\n".repeat(1e6)}.`)).toEqual(order);
});

describe("for any payload", () => {
  const readAny = reader(undefined);
  const awkward = fc.constantFrom(..."\"'\\{}[],:“”\n", "```", "<think>", "</think>", "//", "/*", "True", "\\_", good);
  const text = fc.oneof(fc.string({ unit: "binary" }), fc.string({ unit: awkward }));
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(
        text,
        fc.boolean(),
        fc.constant(null),
        fc.maxSafeInteger(),
        fc.integer().map((n) => n / 1000),
      ),
      fc.array(tie("value"), { maxLength: 3 }),
      fc.dictionary(text, tie("value"), { maxKeys: 3 }),
    ),
  }));
  const payload = fc.dictionary(text, value, { maxKeys: 4 }).map((one) => JSON.parse(JSON.stringify(one)));

  function python(one) {
    if (typeof one === "string") return `'${JSON.stringify(one).slice(1, -1).replaceAll("'", "\\'")}'`;
    if (Array.isArray(one)) return `[${one.map((item) => `${python(item)}, `).join("")}]`;
    if (one instanceof Object)
      return `{${Object.entries(one).map(([key, item]) => `${python(key)}: ${python(item)}`)}}`;
    return { true: "True", false: "False", null: "None" }[one] ?? String(one);
  }

  const json = JSON.stringify;
  const pretty = (plan) => json(plan, null, 2);
  const WRAPPINGS = {
    nothing: json,
    "a fence": (plan) => `\`\`\`json\n${pretty(plan)}\n\`\`\``,
    prose: (plan) => `Here's {the} plan: ${json(plan)}\nAnything else?`,
    "reasoning with a draft": (plan) => `<think>${other}</think>\n${json(plan)}`,
    "a draft of its own": (plan) => `<think>${json({ ...plan, subject: "x" })}</think>\n${json(plan)}`,
    "control tokens": (plan) => `<|channel|>final<|message|>${json(plan)}<|return|>`,
    "a tool call": (plan) => `<tool_call>${json({ name: "send_request", arguments: plan })}</tool_call>`,
    "a list": (plan) => json([plan]),
    "a key": (plan) => json({ plan }),
    "a string": (plan) => json(json(plan)),
    "a payload string": (plan) => json({ ...plan, payload: json(plan.payload) }),
    comments: (plan) => pretty(plan).replaceAll("\n", " // so\n"),
    "trailing commas": (plan) => pretty(plan).replace(/\n *[}\]]/g, ",$&"),
    Python: python,
  };

  it.each(Object.entries(WRAPPINGS))("it survives %s unchanged", (_, wrap) =>
    fc.assert(
      fc.asyncProperty(payload, async (one) => {
        expect(json(await readAny(wrap(planOf(one))))).toBe(json(one));
      }),
      { seed: 1, numRuns: 150 },
    ),
  );

  it.each(["nothing", "a list", "a key", "a string", "comments", "Python"])(
    "no proper prefix is accepted, in %s",
    (name) =>
      fc.assert(
        fc.asyncProperty(payload, fc.constantFrom("", "```json\n", "Sure: "), async (one, lead) => {
          const whole = WRAPPINGS[name](planOf(one));
          for (let end = 0; end < whole.length; end += 1 + Math.floor((whole.length - end) / 200)) {
            expect(await readAny(lead + whole.slice(0, end)), whole.slice(0, end)).toBe("reask");
          }
        }),
        { seed: 2, numRuns: 15 },
      ),
  );
});
