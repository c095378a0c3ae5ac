import { existsSync } from "node:fs";
import type { Command } from "commander";
import type { Finding } from "../../doctor/finding.js";
import { configurationOf, targetOf } from "../connection-flags.js";
import { CONFIGURATION } from "../dev/starter.js";
import { print, table, warn } from "../output.js";
import { verb } from "../verb.js";

export function doctor(program: Command): void {
  const description = "check a live deployment against its configuration, and change nothing";
  const examples = ["doctor gateway.yaml", "doctor gateway.yaml --creds gateway.creds --json"];
  verb(program, "doctor [file]", description, ...examples).action(
    async (file: string | undefined, _: object, command: Command) => {
      const path = file ?? command.optsWithGlobals().config ?? [CONFIGURATION].find((name) => existsSync(name));
      const findings = await (path ? examineFile(command, path) : examineDefaults(command));
      const rows = findings.flatMap(({ level, check, message, remedy }) => [
        [level, check, message],
        ...(remedy ? [["", "", `-> ${remedy}`]] : []),
      ]);
      print(command, findings, () => table(rows));
      if (findings.some(({ level }) => level === "error")) process.exitCode = 1;
    },
  );
}

async function examineFile(command: Command, path: string): Promise<Finding[]> {
  const { examine } = await import("../../doctor/doctor.js");
  const { options, llm } = await configurationOf(command, path);
  return examine(options, llm);
}

async function examineDefaults(command: Command): Promise<Finding[]> {
  warn("No configuration was given, so this goes by the default options and knows no commands.");
  const { examine } = await import("../../doctor/doctor.js");
  const { CommandRegistry } = await import("../../registry/registry.js");
  const { nats, namespace, stream } = (await targetOf(command)).admin;
  return examine({ nats, namespace, stream, registry: new CommandRegistry() }, undefined);
}
