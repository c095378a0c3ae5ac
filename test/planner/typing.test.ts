import { expect, it } from "vitest";
import { byName } from "../../src/planner/by-name.js";
import { scriptedModel } from "../../src/testing/index.js";
import { plannerFor } from "../support/planner.js";
import { registryOf } from "../support/stage.js";

const NAMES = ["today's trades", "show trades", "iptal et", "الرصيد", "查询订单", "it's", "it’s", "check-in"];
const mappings = NAMES.map((command) => ({ command, requestSubject: "a.req" }));

it.each([
  ["Today’s trades", "today's trades", ""],
  ["\u2060show trades\u200e", "show trades", ""],
  ["\u200bshow trades for Zoë’s\u200d desk", "show trades", "for Zoë’s\u200d desk"],
  ["İptal et", "iptal et", ""],
  ["show trades…", "show trades", ""],
  ["show trades🙏🏽", "show trades", ""],
  ["الرصيد؟", "الرصيد", ""],
  ["查询订单88", "查询订单", "88"],
  ["check‑in", "check-in", ""],
  ["it's", "it's", ""],
  ["it’s", "it’s", ""],
  ["it‘s", undefined, undefined],
  ["show trades2", undefined, undefined],
])("%j names %j, and leaves %j", (text, command, rest) => {
  const named = byName(text, registryOf(...mappings));
  expect([named?.mapping.command, named?.rest]).toEqual([command, rest]);
});

it.each([3, 40])("routes among %i commands with the same list and schema for every text", async (count) => {
  const names = [
    "book room",
    "order lunch",
    "reset password",
    ...Array.from({ length: count - 3 }, (_, n) => `task ${n}`),
  ];
  const catalog = names.map((command) => ({
    command,
    requestSubject: "a.req",
    requestSchema: { required: [command] },
  }));
  const llmCall = scriptedModel({ command: null });
  const { route } = plannerFor(catalog, llmCall, { routeFreeText: true });
  for (const text of ["I forgot my password", "lunch for two"]) await route(text);
  const [first, second] = llmCall.calls.map(({ prompt, context }) => [prompt.split("\n\n")[0], context.schema]);
  expect([first[0].split("\n").length, first]).toEqual([count + 1, second]);
});
