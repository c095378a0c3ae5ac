import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { expect, it } from "vitest";

/** From the ground up. The dot stands for the files directly in src/. */
const FLOORS = [
  ["protocol", "time"],
  ["document"],
  ["registry"],
  ["planner", "policy", "transport", "llm", "telemetry"],
  ["run"],
  ["admin", "client", "control", "testing"],
  ["service", "archive"],
  ["."],
  ["config"],
  ["dev", "doctor"],
  ["cli"],
];

const floorOf = (file) => FLOORS.findIndex((rooms) => rooms.includes(file.includes(sep) ? file.split(sep)[0] : "."));

const files = readdirSync("src", { recursive: true }).filter((file) => file.endsWith(".ts"));
const imports = files.flatMap((file) =>
  [...readFileSync(join("src", file), "utf8").matchAll(/from "(.+)"/g)].map(([, target]) => ({ file, target })),
);

it("has a floor for every room", () => {
  expect(files.filter((file) => floorOf(file) === -1)).toEqual([]);
});

it("has no import that points up", () => {
  const inner = imports.filter(({ target }) => target.startsWith("."));
  expect(inner.filter(({ file, target }) => floorOf(join(dirname(file), target)) > floorOf(file))).toEqual([]);
});

it("imports nats in one folder", () => {
  const folders = imports.filter(({ target }) => target === "nats").map(({ file }) => dirname(file));
  expect(new Set(folders)).toEqual(new Set([join("transport", "nats")]));
});

it.each([".", "client", "service", "archive", "llm", "testing"])(
  "loads no command line and no page with the entry %s",
  (entry) => {
    const loaded = new Set([join(entry, "index.ts")]);
    for (const file of loaded) {
      for (const { target } of imports.filter((one) => one.file === file)) {
        loaded.add(target.startsWith(".") ? join(dirname(file), target).replace(/\.js$/, ".ts") : target);
      }
    }
    expect(loaded.size).toBeGreaterThan(5);
    expect([...loaded].filter((file) => /^(cli|dev|config)\b|^(commander|ws|nats\.ws)$/.test(file))).toEqual([]);
  },
);
