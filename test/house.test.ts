import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { expect, it } from "vitest";

/** From the ground up. Files directly in src/ are the top floor. */
const FLOORS = [
  ["protocol", "time"],
  ["registry"],
  ["planner", "policy", "transport", "llm"],
  ["run"],
  ["admin", "client", "control", "testing"],
];

const floorOf = (file) => (file.includes(sep) ? FLOORS.findIndex((rooms) => rooms.includes(file.split(sep)[0])) : 99);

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
