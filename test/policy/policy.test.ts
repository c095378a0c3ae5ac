import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { Policy } from "../../src/index.js";
import { temporaryFolder } from "../support/folder.js";
import { policyOf } from "../support/stage.js";

const request = {
  command: "Place Order",
  subject: "forex.orders.place.req",
  payload: { qty: 1500, price: 2.5, symbol: "EURUSD", note: null },
  actor: "trader",
  risk_tags: ["write", "money"],
  environment: "prod",
};

describe("a rule", () => {
  const decide = (match, changes = {}) =>
    new Policy(policyOf("require_Approval", {}, match)).explain({ ...request, ...changes });

  it.each([
    [{ command: "place  order" }, { command: "place" }],
    [{ subject: ["a", "forex.*.place.>"] }, { subject: "forex.orders.cancel.req" }],
    [{ subject: ["a+b.(", "forex.orders.*.req"] }, { subject: "forex.orders.a.b.req" }],
    [{ subject: "forex.orders.place.req" }, { subject: "forex-orders.place.req" }],
    [{ actor: ["boss", "trader"] }, { actor: "Trader" }],
    [{ actor: "*" }, { actor: undefined }],
    [{ risk_tags: ["admin", "WRITE"] }, { risk_tags: undefined }],
    [{ environment: "prod" }, { environment: undefined }],
    [{ environment: "prod", actor: "trader" }, { actor: "boss" }],
    [{ when: "payload.qty > 1000" }, { payload: { qty: 1000 } }],
    [{ when: "payload.qty * payload.price * 2 == 7500 && payload.qty % 100 == 0" }, { payload: { qty: 1, price: 1 } }],
    [{ when: "(payload.qty + 500.0) / (payload.price - 0.5) == 1e3" }, { payload: { qty: 1, price: 1 } }],
    [{ when: "payload.qty % payload.price == 0 && [7].all(n, n / 2 == 3)" }, { payload: { qty: 3, price: 2 } }],
    [{ when: 'payload.symbol.matches("^EUR\\\\w+$") && double("1.5") > 1.0' }, { payload: { symbol: "EUR" } }],
    [{ when: 'actor == "trader" && command.startsWith("Place")' }, { actor: undefined }],
    [{ when: "payload.?price.orValue(null) != null && payload.price > 2" }, { payload: { price: null } }],
    [{ when: "has(payload.price) && payload.price > 2" }, { payload: {} }],
  ])("with %j matches, but not after %j", (match, changes) => {
    expect(decide(match)).toMatchObject({
      decision: "REQUIRE_APPROVAL",
      rule: "the-rule",
      reason: "Because.",
      skipped: [],
    });
    expect(decide(match, changes)).toMatchObject({
      decision: "ALLOW",
      rule: "default",
      skipped: [{ rule: "the-rule" }],
    });
  });

  it.each([
    "payload.absent > 1",
    "payload.symbol > 1",
    "payload.note > 1",
    "payload.qty",
    "payload.qty / 0 < 1",
    "(payload.qty - 1500.0) / 0.0 > 5",
    'double("NaN") > 5',
  ])("whose condition %j cannot be evaluated denies", (when) => {
    expect(decide({ when })).toMatchObject({
      decision: "DENY",
      rule: "the-rule",
      reason: expect.stringContaining("cannot be evaluated"),
    });
    expect(decide({ when, command: "other" }).decision).toBe("ALLOW");
  });
});

it("takes the first match, says why each earlier rule did not match, and denies by default", () => {
  const policy = new Policy("examples/desk/policy.yaml");
  expect(policy.explain(request)).toMatchObject({
    decision: "THROTTLE",
    rule: "small-orders",
    skipped: [
      { rule: "reads", why: 'risk_tags is ["write","money"], not read' },
      { rule: "no-aussie", why: 'when is false: payload.symbol == "AUDUSD"' },
      { rule: "large-orders", why: "when is false: payload.qty > 10000" },
    ],
  });
  expect(policy.explain({ ...request, payload: { qty: 1e6, symbol: "AUDUSD" } }).rule).toBe("no-aussie");
  expect(new Policy({}).explain(request).decision).toBe("DENY");
});

describe("a file", () => {
  const text = readFileSync("examples/desk/policy.yaml", "utf8").replace("eyes", "yeux é");
  const { snapshot, document } = new Policy(text);

  function saved(content) {
    const path = join(temporaryFolder(), "policy");
    writeFileSync(path, content);
    return path;
  }

  it.each([
    ["with a byte-order mark and CRLF", `\ufeff${text.replaceAll("\n", "\r\n")}`],
    ["in UTF-16", Buffer.from(`\ufeff${text}`, "utf16le")],
    ["in big-endian UTF-16", Buffer.from(`\ufeff${text}`, "utf16le").swap16()],
    ["with comments and other letter case", `# ours\n${text.replace("DENY", "deny")}`],
    [
      "with camelCase keys",
      text.replace(/_(?=decision|tags|runtime|sec|per|minute|timeout)(.)/g, (_, a) => a.toUpperCase()),
    ],
    ["as JSON with tabs", JSON.stringify(document, null, "\t")],
  ])("%s is the same snapshot", (_, content) => {
    expect(new Policy(saved(content)).snapshot).toBe(snapshot);
  });

  it("with another limit is another snapshot", () => {
    expect(new Policy(text.replace("10000", "10001")).snapshot).not.toBe(snapshot);
  });

  it.each([
    ["default_decision", "default", "line 1: default: unknown field"],
    ["{ risk_tags: [read] }", "{ risk_tag: [read] }", "line 4: rules[0].match.risk_tag: unknown field"],
    ["max_runtime_sec", "max_runtime", "line 6: rules[0].constraints.max_runtime: unknown field"],
    ["{ risk_tags: [read] }", "{ risk_tags: [] }", "line 4: rules[0].match.risk_tags"],
    ["{ risk_tags: [read] }", "", "line 4: rules[0].match"],
    ["{ risk_tags: [read] }", "{ subject: a.>.b }", "line 4: rules[0].match.subject[0]: contains a wildcard"],
    ["payload.qty > 10000", "payload.qty >", "line 14: rules[2].match.when: Unexpected"],
    ["payload.qty", "paylod.qty", "line 14: rules[2].match.when: there is no variable paylod. Write payload"],
    ["payload.qty > 10000", "1 + 1", "line 14: rules[2].match.when: gives int"],
    ['"payload.qty > 10000"', "! has(payload.qty)", "line 14: a value that starts with !"],
    ["decision: THROTTLE", "decision: ALLOW", "line 22: rules[3].constraints.max_per_minute: has no effect with ALLOW"],
    ["{ max_per_minute: 30 }", "{}", "line 21: rules[3].decision: THROTTLE needs"],
    ["decision: THROTTLE", "decision: MAYBE", "line 21: rules[3].decision"],
    ["    decision: THROTTLE\n", "", "line 19: rules[3].decision"],
    ["name: no-aussie", "name: reads", "line 8: rules[1].name: is taken"],
    ["    decision: DENY\n", "    decision: DENY\n    decision: ALLOW\n", "line 11: Map keys must be unique"],
    ["{ risk_tags: [read] }", "{ subject: *.req }", "line 4: a value that starts with *"],
    ["{ risk_tags: [read] }", '{ command: "*" }', "line 4: rules[0].match.command[0]: takes no wildcard"],
    ["payload.qty > 10000", "command.matches('(?i)a')", "line 14: rules[2].match.when: matches takes a JavaScript"],
    [
      "payload.qty > 10000",
      "command.matches('[[:alpha:]]')",
      "line 14: rules[2].match.when: matches takes a JavaScript",
    ],
    ["{ risk_tags: [read] }", '{ risk_tags: "read, list" }', "line 4: rules[0].match.risk_tags: has a comma"],
    ["3600", "99999999", "line 17: rules[2].constraints.approval_timeout_sec"],
    ["\nrules:", "\n---\nrules:", "line 2"],
  ])("with %j changed to %j is refused with its line", (from, to, message) => {
    expect(() => new Policy(saved(text.replace(from, to)))).toThrow(message);
  });

  it("that is in a legacy code page, empty or absent is refused", () => {
    expect(() => new Policy(saved(Buffer.from(text, "latin1")))).toThrow("line 16 is in a legacy code page");
    expect(() => new Policy(saved(""))).toThrow("line 1: the document");
    expect(() => new Policy("no-such-policy.yaml")).toThrow("Cannot read the policy");
  });
});
