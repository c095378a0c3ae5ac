import { expect, it } from "vitest";
import { loadConfiguration } from "../../src/config/configuration.js";
import { commandWarnings } from "../../src/gateway/warnings.js";
import { folderWith } from "../support/cli.js";

const COMMAND = "commands:\n  - command: a\n    request_subject: a\n    planning: args\n";
const contract = (lines) => `${COMMAND}    request_schema:\n      type: object\n      ${lines.join("\n      ")}\n`;
const rule = (when) => `${COMMAND}policy: { rules: [{ name: r, decision: DENY, match: { when: "${when}" } }] }`;
const load = (text) => loadConfiguration(`${folderWith({ "g.yaml": text })}/g.yaml`);

it.each([
  [`${COMMAND}llm: { provider: ollama, model: m }`, "write provider: openai with a base_url"],
  [`${COMMAND}nats: nats://127.0.0.1:4222`, "Write nats: { servers: … }"],
  [`${COMMAND}    timeout_seconds: 5s`, "must be a number, with no unit"],
  [contract(["properties:", "  qty: { type: int }"]), /line 8: .*qty\.type: "int" is not a type.*Write integer$/],
  [contract(["properties:", "  qty: integer"]), /line 8: .*Write \{ type: integer \}$/],
  [contract(["properties:", "  qty: { type: integer, required: true }"]), "Write required: [name]"],
  [`${COMMAND}    description: Usage: ping a host`, "line 5: put a value with a colon in quotes"],
  [rule("payload.qty > 10 and actor != 'x or y'"), /Write && for and$/],
  [rule("qty > 10"), "Write payload.qty"],
  [`${COMMAND}a: 1\nb: 2`, /line 5: a: .*\nInvalid .*line 6: b: /],
])("says what to write for %j", async (text, message) => {
  await expect(load(text)).rejects.toThrow(message);
});

it("warns of a keyword that limits nothing, with its line, and of a field that is required and forbidden", async () => {
  const lines = [
    "additionalProperties: false",
    "required: [quantity]",
    "properties:",
    "  qty: { type: integer, max: 10 }",
  ];
  expect(await commandWarnings((await load(contract(lines))).options)).toEqual([
    expect.stringMatching(/Write "maximum".*g\.yaml, line 10\)$/),
    expect.stringContaining('"quantity" is required but is not under properties'),
  ]);
});
