import { z } from "zod";
import { checkDocument } from "../document/check.js";
import { readText } from "../document/read-text.js";
import { parseYaml } from "../document/yaml.js";
import { decisionKindSchema } from "../protocol/decision.js";
import { jsonObjectSchema } from "../protocol/json.js";
import { describeViolations } from "../registry/contract.js";
import type { CommandRegistry } from "../registry/registry.js";
import type { Policy } from "./policy.js";

const caseSchema = z.strictObject({
  name: z.string().optional(),
  command: z.string(),
  payload: jsonObjectSchema.default({}),
  actor: z.string().optional(),
  inferred: z.array(z.string()).optional(),
  /** These three come from the configuration, where there is one. */
  environment: z.string().optional(),
  subject: z.string().optional(),
  risk_tags: z.array(z.string()).optional(),
  expect: z
    .string()
    .transform((word) => word.toUpperCase())
    .pipe(decisionKindSchema),
  rule: z.string().optional(),
});

const testFileSchema = z.strictObject({
  /** A configuration, for its commands and its policy. */
  config: z.string().optional(),
  /** A policy's file, in place of the configuration's. */
  policy: z.string().optional(),
  cases: z.array(caseSchema).min(1),
});

type TestCase = z.output<typeof caseSchema>;

export interface TestReport {
  cases: { name: string; passed: boolean; decision?: string; rule?: string; problem?: string }[];
  /** The rules that decided no case. */
  unreached: string[];
}

/** @throws TypeError with the line at fault. */
export function readTestFile(path: string): z.output<typeof testFileSchema> {
  return checkDocument(parseYaml(readText(path, "policy tests"), `policy tests ${path}`), testFileSchema);
}

/** Decides each case as a gateway with these commands would. */
export async function testPolicy(
  policy: Policy,
  cases: TestCase[],
  gateway?: { registry: CommandRegistry; environment?: string },
): Promise<TestReport> {
  const results: TestReport["cases"] = [];
  for (const { name: given, expect, rule: wanted, ...request } of cases) {
    const name = given ?? `${request.command} ${JSON.stringify(request.payload)}`;
    const mapping = gateway?.registry.get(request.command);
    const contract = mapping && gateway?.registry.contractsOf(mapping).request;
    const violations = describeViolations((await contract?.check(request.payload)) ?? [], "payload");
    if (gateway && (!mapping || violations)) {
      results.push({
        name,
        passed: false,
        problem: mapping ? `the policy would never see it: ${violations}` : "there is no such command",
      });
      continue;
    }
    const {
      subject = mapping?.requestSubject ?? "",
      risk_tags = mapping?.riskTags,
      environment = gateway?.environment,
    } = request;
    const command = mapping?.command ?? request.command;
    const { decision, rule, reason } = await policy.decideWithContract(
      { ...request, command, subject, risk_tags, environment },
      contract,
    );
    const passed = decision === expect && rule === (wanted ?? rule);
    const problem =
      `expected ${expect}${wanted ? ` by ${wanted}` : ""}, got ${decision} by ${rule}. ${reason ?? ""}`.trim();
    results.push({ name, passed, decision, rule, problem: passed ? undefined : problem });
  }
  const unreached = policy.document.rules
    .map(({ name }) => name)
    .filter((name) => !results.some(({ rule }) => rule === name));
  return { cases: results, unreached };
}
