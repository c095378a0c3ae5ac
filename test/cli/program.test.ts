import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { createProgram } from "../../src/cli/program.js";

const all = (command) => [command, ...command.commands.flatMap(all)];

it.each(all(createProgram()).map((command) => [command.name(), command]))("%s has help with examples", (_, command) => {
  let help = "";
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  expect(help).toMatch(/Usage:.*--server.*Examples:\n {2}command-gateway /s);
});

it("has the package's version", () => {
  expect(createProgram().version()).toBe(JSON.parse(readFileSync("package.json", "utf8")).version);
});
