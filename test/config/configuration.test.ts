import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv2020 } from "ajv/dist/2020.js";
import { describe, expect, it, vi } from "vitest";
import { parse } from "yaml";
import { loadConfiguration } from "../../src/config/configuration.js";
import { folderWith } from "../support/cli.js";

const TEXT = `nats: { servers: 127.0.0.1:4222 }
llm: { provider: openai, base_url: "http://127.0.0.1:11434/v1", model: qwen3 }
concurrency: 8
commands:
  - command: café au lait
    request_subject: cafe.req
    response_subject: cafe.resp
    idempotent: true
    risk_tags: [read]
    request_schema: { properties: { milkKind: { maxLength: 5 }, cup_size: { const: null } } }
`;

const load = (content, others = {}, name = "g.yaml") =>
  loadConfiguration(join(folderWith({ [name]: content, ...others }), name));

const essence = ({ options, llm }) => ({ llm, ...options.nats, at: options.concurrency, all: options.registry.list() });
const variable = (name) => `\${${name}}`;

it("gives the library's options, and leaves a contract's own keys alone", async () => {
  expect(essence(await load(TEXT))).toMatchObject({
    servers: "127.0.0.1:4222",
    at: 8,
    llm: { baseUrl: "http://127.0.0.1:11434/v1" },
    all: [{ requestSchema: { properties: { milkKind: { maxLength: 5 }, cup_size: { const: null } } } }],
  });
});

it.each([
  ["a byte-order mark and CRLF", `\ufeff${TEXT.replaceAll("\n", "\r\n")}\u001a`],
  ["UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
  ["big-endian UTF-16 with no mark", Buffer.from(TEXT, "utf16le").swap16()],
  ["camelCase keys", TEXT.replace(/_(subject|url|tags|schema)/g, (_, word) => word[0].toUpperCase() + word.slice(1))],
  ["JSON, with tabs and a schema", JSON.stringify({ $schema: "x", ...parse(TEXT) }, null, "\t")],
  [
    "JSON with comments",
    `// ours\n${JSON.stringify(parse(TEXT), null, 2).replace('"properties"', '/* a */ // b\n"properties"')}`,
  ],
  ["yes, a quoted number and a bare tag", TEXT.replace("true", "yes").replace("8", '"8"').replace("[read]", "read")],
  ["keys without values", `${TEXT}    description:\nstream:\nnamespace: ${variable("UNSET:-")}`],
  ["no-break spaces", TEXT.replace(/^ +/gm, (indent) => "\u00a0".repeat(indent.length))],
])("reads %s like the clean file", async (_, content) => {
  expect(essence(await load(content))).toEqual(essence(await load(TEXT)));
});

it.each([
  [
    "response_subject",
    "respone_subject",
    "line 7: commands[0].respone_subject: unknown field (did you mean response_subject?)",
  ],
  ["base_url", "url", "line 2: llm.url: unknown field (did you mean base_url?)"],
  ["servers", "srvers", "line 1: nats.srvers: unknown field (did you mean servers?)"],
  ["    request_subject: cafe.req\n", "", "line 5: commands[0].request_subject: is required"],
  ["request_subject: cafe.req", "requestSubject: a b", "line 6: commands[0].requestSubject: contains white space"],
  ["idempotent: true", "requestSubject: b", "line 8: commands[0].requestSubject: request_subject is given twice"],
  ["cafe.req", "ai.human.commands", "line 5: commands[0]: "],
  ["maxLength: 5", "type: text", "line 10: commands[0].request_schema"],
  ["idempotent: true", "uses: [tea]", 'uses "tea", which is not a command'],
  ["concurrency: 8", "policy:", "line 3: policy: has no value"],
  ["concurrency: 8", "policy: { rules: [{ name: a, decision: deny, macth: {} }] }", "line 3: policy.rules[0].macth"],
  ["concurrency: 8", "policy: absent.yaml", "Cannot read the policy"],
  ["qwen3", variable("NOT_SET_ANYWHERE"), "line 2: the variable NOT_SET_ANYWHERE is not set"],
  ["llm:", "# llm:", 'line 5: commands[0]: "café au lait" needs a model'],
  ["café au lait", "“café”", "line 5: use straight quotes"],
  ["[read]", "read, money", "line 9: commands[0].risk_tags: has a comma"],
  ["qwen3", variable("MODEL-small"), "line 2: $"],
  ["const: null", "const: 12345678901234567890", "line 10: this number would be rounded"],
  ["openai", "ollama", "line 2: llm.provider"],
])("with %j changed to %j is refused with its line", async (from, to, message) => {
  await expect(load(TEXT.replace(from, to))).rejects.toThrow(message);
});

it("names a legacy code page as the cause", async () => {
  await expect(load(Buffer.from(TEXT, "latin1"))).rejects.toThrow(/g\.yaml: line 5 is in a legacy code page/);
});

it("fills in variables as values and never as structure", async () => {
  vi.stubEnv("SECRET", "a: b # }, user: root");
  vi.stubEnv("SLOTS", "4");
  const text = TEXT.replace("4222 }", `4222, password: ${variable("SECRET")}, token: 007 } # ${variable("UNSET")}`)
    .replace("concurrency: 8", `concurrency: ${variable("SLOTS")}`)
    .replace("qwen3", variable("UNSET:-small, fast"))
    .replace("café au lait", () => `pay $${variable("price")}`);
  const { options, llm } = await load(text);
  expect(options.nats).toEqual({ servers: "127.0.0.1:4222", password: "a: b # }, user: root", token: "007" });
  expect([options.concurrency, llm.model]).toEqual([4, "small, fast"]);
  expect(options.registry.list()[0].command).toBe(`pay ${variable("price")}`);
});

describe("a folder of commands", () => {
  const root = TEXT.replace(/commands:.*/s, "commands: teams");
  const mapping = (command, more = {}) => ({ command, request_subject: "s", ...more });

  it("takes each form of file, and passes over what is not one", async () => {
    const { options } = await load(root, {
      "teams/a.yaml": [mapping("a")],
      "teams/b.YML": { commands: [mapping("b")] },
      "teams/more/c.json": mapping("c"),
      ...{
        "teams/empty.yaml": "# soon",
        "teams/none.yaml": "commands:\n---\n",
        "teams/README.md": "?",
        "teams/._a.yaml": "\0",
      },
    });
    expect(options.registry.list().map(({ command }) => command)).toEqual(["a", "b", "c"]);
  });

  it.each([[mapping("Pay  Now")], [mapping("other", { aliases: ["pay now"] })]])(
    "refuses two files that claim one name, and names both",
    async (second) => {
      const files = { "teams/a.yaml": [mapping("pay now")], "teams/b.yaml": [second] };
      await expect(load(root, files)).rejects.toThrow(/b\.yaml: line 1.*claimed by.*a\.yaml, line 1/);
    },
  );

  it("gives a misspelt key its own file and line", async () => {
    const files = { "teams/a.yaml": "commands:\n  - command: a\n    request_subjet: s" };
    await expect(load(root, files)).rejects.toThrow(/a\.yaml: line 3.*did you mean request_subject/);
  });
});

it("has a JSON Schema that takes the documented files and refuses a misspelt key", async () => {
  const validate = new Ajv2020({ strict: false, logger: false }).compile(
    JSON.parse(readFileSync("dist/config.schema.json", "utf8")),
  );
  const guides = ["README.md", "docs/configuration.md"].map((page) => readFileSync(page, "utf8")).join();
  const documented = [...guides.matchAll(/^```yaml\n(.*?)^```$/gms)].map(([, text]) => text);
  vi.stubEnv("OPENAI_API_KEY", "key");
  for (const text of [readFileSync("starter/gateway.yaml", "utf8"), ...documented]) {
    expect([validate(parse(text)), validate.errors]).toEqual([true, null]);
    await expect(load(text, { "teams/empty.yaml": "", "policy.yaml": "rules: []" })).resolves.toBeDefined();
  }
  expect(validate(parse(TEXT.replace("8", variable("N"))))).toBe(true);
  expect(validate(parse(TEXT.replace("risk_tags", "risks")))).toBe(false);
});
