import { readdirSync, readFileSync } from "node:fs";
import { posix, sep } from "node:path";
import { describe, expect, it } from "vitest";

/** The folders of src/, from the lowest layer up. The dot stands for index.ts. */
const LAYERS = [
  ["protocol", "time"],
  ["transport", "document", "core"],
  ["telemetry"],
  ["registry", "llm"],
  ["planner", "policy", "client"],
  ["targets", "conversation", "journal"],
  ["runtime"],
  ["ingress", "admin"],
  ["service", "archive", "testing", "openapi", "cap"],
  ["gateway"],
  ["."],
  ["config"],
  ["doctor"],
  ["cli"],
];

const IMPURE = [
  /\bDate\b(?!\(\w|\.parse|\.UTC)/,
  /\b(performance|process|crypto|console|globalThis|Intl|Temporal)\s*[.[]|Math\s*(\.random|\[)/,
  /\b(fetch|setTimeout|setInterval|setImmediate|queueMicrotask|require|import|random\w*|getRandomValues)\s*\(/,
  /\b(async|await)\b|new Promise/,
];

const SOURCE = Object.fromEntries(
  readdirSync("src", { recursive: true })
    .filter((file) => file.endsWith(".ts"))
    .map((file) => [file.replaceAll(sep, "/"), readFileSync(`src/${file}`, "utf8")]),
);

const folderOf = (file) => (file.includes("/") ? file.split("/")[0] : ".");
const layerOf = (file) => LAYERS.findIndex((folders) => folders.includes(folderOf(file)));

/** `target` is a package's name or a path below src/. */
function importsOf(file, source = SOURCE) {
  const statements = /(?:^(?:import|export)\s+(type\s)?(?:[^;"']*?from\s*)?|\b(import)\(\s*)["']([^"']+)["']/gm;
  return [...(source[file] ?? "").matchAll(statements)].map(([, type, dynamic, name]) => ({
    target: name.startsWith(".") ? posix.join(posix.dirname(file), name).replace(/\.js$/, ".ts") : name,
    isLocal: name.startsWith("."),
    isLoaded: !type && !dynamic,
  }));
}

function upwardImports(source) {
  return Object.keys(source).flatMap((file) =>
    importsOf(file, source)
      .filter(({ target, isLocal }) => isLocal && layerOf(target) > layerOf(file))
      .map(({ target }) => `${file} imports ${target}`),
  );
}

/** All the files and packages that loading these files loads. */
function loadedBy(files, source = SOURCE) {
  const loaded = new Set(files);
  for (const file of loaded) for (const { target, isLoaded } of importsOf(file, source)) isLoaded && loaded.add(target);
  return [...loaded];
}

/** It follows imports, so that a clock cannot come in through protocol/ either. */
function impuritiesOfCore(source) {
  const core = Object.keys(source).filter((file) => folderOf(file) === "core");
  const foreign = core
    .flatMap((file) => importsOf(file, source).map(({ target }) => target))
    .filter((target) => !/^(core\/|protocol\/|zod$)/.test(target));
  const loaded = loadedBy(core, source);
  // node:crypto is there for SHA-256.
  const packages = loaded.filter((name) => !(name in source) && name !== "zod" && name !== "node:crypto");
  const code = (file) => (source[file] ?? "").replace(/\/\*[\s\S]*?\*\/|\/\/ .*|"(?:[^"\\\n]|\\.)*"/g, "");
  const calls = loaded.flatMap((file) => IMPURE.flatMap((pattern) => pattern.exec(code(file))?.[0] ?? []));
  return [...foreign, ...packages, ...calls];
}

it("has a layer for every folder", () => {
  expect(Object.keys(SOURCE).filter((file) => layerOf(file) === -1)).toEqual([]);
});

describe("imports", () => {
  it("never point up", () => {
    expect(upwardImports(SOURCE)).toEqual([]);
  });

  it.each([
    'import { a } from "../runtime/worker.js";',
    'import type {\n  A,\n} from "../runtime/worker.js";',
    'export * from "../runtime/worker.js";',
    'import "../runtime/worker.js";',
    'const worker = await import("../runtime/worker.js");',
  ])("are caught pointing up in %j", (line) => {
    expect(upwardImports({ "planner/a.ts": line })).toEqual(["planner/a.ts imports runtime/worker.ts"]);
  });

  it("name the nats package in one folder", () => {
    const users = Object.keys(SOURCE).filter((file) => importsOf(file).some(({ target }) => target === "nats"));
    expect(new Set(users.map(posix.dirname))).toEqual(new Set(["transport/nats"]));
  });

  it("load neither Hono nor MCP with the gateway", () => {
    expect(loadedBy(["index.ts"]).filter((file) => /hono|modelcontextprotocol|jose|mcp\//.test(file))).toEqual([]);
  });

  it.each([".", "client", "service", "archive", "llm", "testing", "openapi", "cap"])(
    "load no command line and no page with the entry %s",
    (entry) => {
      const loaded = loadedBy([posix.join(entry, "index.ts")]);
      expect(loaded.length).toBeGreaterThan(5);
      expect(loaded.filter((file) => /^(cli|config)\b|^(commander|ws|nats\.ws)$/.test(file))).toEqual([]);
    },
  );
});

describe("core/", () => {
  it("has no I/O, clock or randomness", () => {
    expect(impuritiesOfCore(SOURCE)).toEqual([]);
  });

  it.each([
    "const now = Date.now();",
    "const now = new Date();",
    "const now = performance.now();",
    "const n = Math.random();",
    "const id = crypto.randomUUID();",
    "setTimeout(() => {}, 1);",
    "void fetch(url);",
    'import { readFileSync } from "node:fs";',
    'import { randomUUID } from "node:crypto";',
    'import type { Signal } from "../time/signal.js";',
    'import { uniqueId } from "../protocol/unique-id.js";',
    'import { encodeMessage } from "../protocol/message.js";',
  ])("is caught with %j", (line) => {
    expect(impuritiesOfCore({ ...SOURCE, "core/a.ts": line })).not.toEqual([]);
  });
});
