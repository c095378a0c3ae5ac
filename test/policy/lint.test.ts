import { describe, expect, it } from "vitest";
import { z } from "zod";
import { mappings as desk } from "../../examples/desk/mappings.js";
import { policyWarnings } from "../../src/gateway/warnings.js";
import { Policy } from "../../src/index.js";
import { registryOf } from "../support/stage.js";

const CREDIT = {
  command: "issue credit",
  aliases: ["credit"],
  requestSubject: "credits.req",
  riskTags: ["payout"],
  requestSchema: z.object({
    total: z.number(),
    account: z.string(),
    amount: z.string(),
    due: z.iso.date(),
    kind: z.enum(["refund", "goodwill"]),
    urgent: z.boolean().optional(),
    lines: z.array(z.object({ qty: z.int() })),
    extra: z.record(z.string(), z.unknown()),
  }),
};
const LIST = { command: "list credits", requestSubject: "lists.req", requestSchema: z.object({ page: z.int() }) };
const rule = (name, match, decision = "REQUIRE_APPROVAL") => ({ name, match, decision });

function lint(rules, default_decision = "ALLOW") {
  const gateway = { registry: registryOf(CREDIT, LIST), environment: "live" };
  return policyWarnings(new Policy({ rules, default_decision }), gateway);
}

const variable = (name) => `$\{${name}}`;

describe("a rule", () => {
  it.each([
    [{ command: "isue credit" }, '"isue credit". Write "issue credit"'],
    [{ command: "credit" }, "is an alias"],
    [{ risk_tags: "payuot" }, '"payuot". Write "payout"'],
    [{ environment: "lvie" }, '"lvie". Write "live"'],
    [{ subject: "credit.>" }, 'subject "credit.>"'],
    [{ command: "list credits", risk_tags: "payout" }, "no command has all"],
    [{ when: "payload.?totl.orValue(0) > 500" }, '"totl"'],
    [{ when: "payload.totl > 500" }, 'Write "total"'],
    [{ when: "has(payload.totl)" }, '"totl"'],
    [{ when: "payload['totl'] > 1" }, '"totl"'],
    [{ when: "'totl' in inferred" }, '"totl"'],
    [{ when: "payload.lines.exists(line, line.qyt > 5)" }, '"qyt"'],
    [{ command: "list credits", when: "payload.total > 5" }, '"total"'],
    [{ when: "payload.account in [4471]" }, 'does not allow there: the field is text. Write "4471"'],
    [{ when: "4471 == payload.account" }, "does not allow there"],
    [{ when: "payload.?urgent.orValue(false) == 'true'" }, "does not allow there"],
    [{ when: "payload.kind == 'refnd'" }, 'one of "refund", "goodwill"'],
    [{ when: "payload.amount > '500.00'" }, "double(payload.amount)"],
    [{ when: `payload.account == '${variable("PROD_DB")}'` }, "variables are not filled in there"],
    [{ actor: variable("BOSS") }, "variables are not filled in there"],
    [{ when: "command == 'Issue Credit'" }, 'Write "issue credit"'],
  ])("with %j gets one warning, which names it", (match, words) => {
    const warnings = lint([rule("big", match)]);
    expect(warnings).toEqual([expect.stringContaining(words)]);
    expect(warnings[0]).toContain('The rule "big"');
  });

  it.each([
    { command: "Issue  Credit", risk_tags: "PAYOUT", environment: ["live", "staging"], subject: "*.req" },
    { when: "payload.due > '2027-01-01' && double(payload.amount) > 500" },
    { when: "payload.?page.orValue(0) > 3 || payload.?total.orValue(null) != null" },
    { when: "payload.extra.anything.at.all == 5" },
    { when: "payload.lines.all(line, line.qty < 5) && size(payload.lines) > 1 && payload.lines[0].qty == 1" },
    { when: "payload.account.startsWith('44') && payload.kind in ['refund'] && 'total' in inferred" },
  ])("with %j gets none", (match) => {
    expect(lint([rule("big", match)])).toEqual([]);
  });

  it.each([
    [{}, { command: "issue credit" }, true],
    [{ risk_tags: "payout" }, { command: "issue credit", actor: "a" }, true],
    [{ when: "payload.total > 100" }, { when: "payload.total > 500" }, true],
    [{ when: "payload.total > 500" }, { when: "payload.total > 100" }, false],
    [{ actor: "*" }, { command: "issue credit" }, false],
    [{ command: "issue credit" }, { risk_tags: "payout" }, false],
  ])("after one with %j, with %j, is hidden: %j", (first, second, isHidden) => {
    const warning = expect.stringMatching(/"second".*never decides, because "first"/);
    expect(lint([rule("first", first), rule("second", second)])).toEqual(isHidden ? [warning] : []);
  });
});

it("reports a command that no rule can allow, unless a rule denies it by name", () => {
  const rules = [rule("lists", { command: "list credits" }, "ALLOW")];
  expect(lint(rules, "DENY")).toEqual([expect.stringContaining('No rule can allow the command "issue credit"')]);
  expect(lint([...rules, rule("closed", { risk_tags: "payout" }, "DENY")], "DENY")).toEqual([]);
});

it("finds nothing in the example's policy", () => {
  expect(policyWarnings(new Policy("examples/desk/policy.yaml"), { registry: registryOf(...desk) })).toEqual([]);
});
