// The reference tables, made from the schemas, their doc comments and the command line's own definitions.
import { readFileSync } from "node:fs";
import type { Command } from "commander";
import type { z } from "zod";
import { createProgram } from "../../src/cli/program.js";
import { fileSchema } from "../../src/config/schema.js";
import { shapeOf } from "../../src/document/check.js";
import { snakeCase } from "../../src/document/key-spelling.js";
import { gatewayOptionsSchema } from "../../src/gateway/options.js";
import { httpSchema } from "../../src/ingress/http/options.js";
import { failureSchema } from "../../src/protocol/failure.js";
import { mappingSchema } from "../../src/registry/mapping.js";
import { natsOptionsSchema } from "../../src/transport/nats/options.js";
import { examplePrompt } from "./example-prompt.js";

function table(head: string[], rows: string[][]): string {
  const line = (cells: string[]): string => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
  return [line(head), `${"|---".repeat(head.length)}|`, ...rows.map(line)].join("\n");
}

/** The doc comment above a field or a listed text, from the first of the files that has one. */
function commentOn(name: string, files: string[]): string {
  const pattern = new RegExp(String.raw`/\*\*((?:(?!\*/).)*)\*/\s+"?${name}(?::|",)`, "s");
  const found = files.map((file) => pattern.exec(readFileSync(`src/${file}.ts`, "utf8"))?.[1]).find(Boolean);
  if (!found) throw new Error(`${name} has no doc comment in ${files.join(" or ")}.`);
  return found.replace(/\s*\n\s*\*? */g, " ").trim();
}

function options(schema: z.ZodType, files: string[], isListed = (_: string): boolean => true): string {
  const fields = Object.entries(shapeOf(schema).properties ?? {}).filter(([name]) => isListed(name));
  const rows = fields.map(([name, shape]) => {
    const fallback = shape instanceof Object ? shape.default : undefined;
    const [meaning = "", unset = ""] = commentOn(name, files).split(" Unset: ");
    const shown =
      unset || fallback === undefined || fallback instanceof Object ? unset.replace(/\.$/, "") : `\`${fallback}\``;
    return [`\`${snakeCase(name)}\``, shown, meaning].map((cell) => cell.replace(/`[a-z]+[A-Z]\w*/g, snakeCase));
  });
  return table(["Key", "Default", "Meaning"], rows);
}

function verbsOf(parent: Command, prefix = ""): string[][] {
  return parent.commands.flatMap((verb) => {
    if (verb.commands.length > 0) return verbsOf(verb, `${verb.name()} `);
    const usage = verb.registeredArguments.map((one) => (one.required ? `<${one.name()}>` : `[${one.name()}]`));
    const name = `\`${[prefix + verb.name(), ...usage].join(" ")}\``;
    return [
      [name, "", verb.description()],
      ...verb.options.map(({ flags, description }) => ["", `\`${flags}\``, description]),
    ];
  });
}

const GATEWAY_FILES = ["gateway/options", "planner/settings", "protocol/addresses", "transport/options"];
const inCodeOnly = (name: string): boolean => !(name in fileSchema.shape);

export const TABLES: Record<string, () => string> = {
  "file keys": () => options(fileSchema, ["config/schema"], (name) => !(name in gatewayOptionsSchema.shape)),
  "dev options": () => options(fileSchema.shape.dev, ["config/schema"]),
  "mapping fields": () => options(mappingSchema, ["registry/mapping"]),
  "gateway options": () => options(gatewayOptionsSchema, GATEWAY_FILES, (name) => !inCodeOnly(name)),
  "code options": () =>
    table(
      ["Option", "Meaning"],
      Object.keys(gatewayOptionsSchema.shape)
        .filter(inCodeOnly)
        .map((name) => [`\`${name}\``, commentOn(name, GATEWAY_FILES)]),
    ),
  "http options": () => options(httpSchema, ["ingress/http/options"]),
  "nats options": () => options(natsOptionsSchema, ["transport/nats/options"]),
  "stream options": () => options(gatewayOptionsSchema.shape.stream, ["gateway/options"]),
  "plan prompt": examplePrompt,
  verbs: () => table(["Verb", "Flag", "Does"], verbsOf(createProgram())),
  "common flags": () =>
    table(
      ["Flag", "Variable", "Means"],
      createProgram().options.map(({ flags, envVar, description }) => [
        `\`${flags}\``,
        envVar ? `\`${envVar}\`` : "",
        description,
      ]),
    ),
  "error codes": () =>
    table(
      ["`error`", "Cause"],
      failureSchema.shape.error.options.map((code) => [`\`${code}\``, commentOn(code, ["protocol/failure"])]),
    ),
};
