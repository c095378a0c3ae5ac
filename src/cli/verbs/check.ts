import type { Command } from "commander";
import { configurationOf } from "../connection-flags.js";
import { print, table } from "../output.js";
import { verb } from "../verb.js";

export function check(program: Command): void {
  const description = "check a configuration and the files that it names, with no server";
  verb(program, "check <file>", description, "check gateway.yaml", "check gateway.yaml --json").action(
    async (file: string, _: object, command: Command) => {
      const { requireFiles } = await import("../../config/configuration.js");
      const { plainMapping } = await import("../../registry/shared-format.js");
      const configuration = await configurationOf(command, file);
      requireFiles(configuration);
      const { registry } = configuration.options;
      const mappings = registry.list();
      const rows = mappings.map(({ command: name, requestSubject, responseSubject, requestReply }) => [
        name,
        requestSubject,
        requestReply ? "(inbox)" : (responseSubject ?? "(none)"),
      ]);
      const resolved = mappings.map((mapping) => plainMapping(mapping, registry.contractsOf(mapping)));
      print(command, resolved, () => `${table([["COMMAND", "REQUEST", "RESPONSE"], ...rows])}\n\n${file} is valid.`);
    },
  );
}
