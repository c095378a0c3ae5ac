import { dirname, resolve } from "node:path";
import type { Command } from "commander";
import type { TestReport } from "../../policy/test-file.js";
import { configurationOf } from "../connection-flags.js";
import { POLICY_TESTS } from "../dev/starter.js";
import { print, table } from "../output.js";
import { verb } from "../verb.js";

export function policyTest(parent: Command): void {
  const description = `decide the cases of ${POLICY_TESTS} or another file, with no server`;
  verb(parent, "test [file]", description, "policy test", "policy test cases.yaml --config gateway.yaml").action(
    async (given: string | undefined, _: object, command: Command) => {
      const { Policy } = await import("../../policy/policy.js");
      const { readTestFile, testPolicy } = await import("../../policy/test-file.js");
      const file = given ?? POLICY_TESTS;
      const { config, policy, cases } = readTestFile(file);
      const beside = (path: string | undefined): string | undefined => path && resolve(dirname(file), path);
      const configFile = command.optsWithGlobals().config || beside(config);
      const { options } = configFile ? await configurationOf(command, configFile) : {};
      const source = beside(policy) ?? options?.policy;
      if (!source) throw new TypeError(`${file} has no policy to test. Give it a policy, or a config that has one.`);
      const report = await testPolicy(new Policy(source), cases, options);
      print(command, report, () => readable(report));
      if (report.cases.some(({ passed }) => !passed)) process.exitCode = 1;
    },
  );
}

function readable({ cases, unreached }: TestReport): string {
  const rows = cases.map(({ passed, name, problem, decision, rule }) => [
    passed ? "ok" : "FAILED",
    name,
    problem ?? `${decision} by ${rule}`,
  ]);
  const reach =
    unreached.length > 0 ? `No case reached these rules: ${unreached.join(", ")}.` : "Every rule was reached.";
  return `${table(rows)}\n\n${cases.filter(({ passed }) => passed).length} of ${cases.length} cases passed. ${reach}`;
}
