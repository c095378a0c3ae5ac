import type { Command } from "commander";
import { configurationFile, configurationOf } from "../connection-flags.js";
import { print, printWarnings, table } from "../output.js";
import { verb } from "../verb.js";

export function check(program: Command): void {
  const description = "check a configuration, its policy and the files that it names, with no server";
  verb(program, "check [file]", description, "check gateway.yaml", "check gateway.yaml --strict --json")
    .option("--strict", "fail on a warning too")
    .action(async (given: string | undefined, { strict }: { strict?: boolean }, command: Command) => {
      const file = configurationFile(command, given);
      const { requireFiles } = await import("../../config/configuration.js");
      const { commandWarnings, policyWarnings } = await import("../../gateway/warnings.js");
      const { Policy } = await import("../../policy/policy.js");
      const { withoutCredentials } = await import("../../registry/http-endpoint.js");
      const { plainMapping } = await import("../../registry/shared-format.js");
      const configuration = await configurationOf(command, file);
      requireFiles(configuration);
      const { options } = configuration;
      const { registry, policy, sharedRegistry } = options;
      const rules = policy === undefined ? undefined : new Policy(policy);
      const warnings = [
        ...(await commandWarnings(options)),
        ...policyWarnings(rules, options, Boolean(sharedRegistry)),
      ];
      printWarnings(warnings);
      const mappings = registry.list();
      const rows = mappings.map(({ command: name, requestSubject, responseSubject, requestReply, http }) =>
        http
          ? [name, `${http.method.toUpperCase()} ${withoutCredentials(http).url}`, "(HTTP)"]
          : [name, requestSubject, requestReply ? "(inbox)" : (responseSubject ?? "(none)")],
      );
      const resolved = mappings.map((mapping) => plainMapping(mapping, registry.contractsOf(mapping)));
      const count = configuration.warnings.length + warnings.length;
      const result =
        count === 0
          ? "is valid"
          : `${strict ? "fails" : "is valid"}, with ${count === 1 ? "a warning" : `${count} warnings`}`;
      print(command, resolved, () => `${table([["COMMAND", "REQUEST", "RESPONSE"], ...rows])}\n\n${file} ${result}.`);
      if (strict && count > 0) process.exitCode = 1;
    });
}
