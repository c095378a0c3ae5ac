import { userInfo } from "node:os";
import type { Command } from "commander";
import { z } from "zod";
import type { PolicyAdmin, Simulation } from "../../admin/policies.js";
import type { Policy } from "../../policy/policy.js";
import { jsonObjectSchema } from "../../protocol/json.js";
import { parseOrThrow } from "../../protocol/validation.js";
import { asActor, configurationOf, operatorOf, withClient } from "../connection-flags.js";
import { jsonObject, wholeNumber } from "../flag-parsers.js";
import { print, printWarnings, render, table } from "../output.js";
import { using, verb } from "../verb.js";
import { policyTest } from "./policy-test.js";

const requestSchema = z.strictObject({
  command: z.string(),
  subject: z.string().default(""),
  payload: jsonObjectSchema.default({}),
  actor: z.string().optional(),
  risk_tags: z.array(z.string()).optional(),
  environment: z.string().optional(),
  inferred: z.array(z.string()).optional(),
});

const ONE_REQUEST = `policy simulate policy.yaml --request '{"command": "place order", "payload": {"qty": 5000}}'`;

export function policy(program: Command): void {
  const parent = verb(program, "policy", "test, try out, publish and roll back policies", "policy publish policy.yaml");

  policyTest(parent);

  const examples = ["policy simulate p.yaml", ONE_REQUEST];
  verb(parent, "simulate <file>", "list the recent decisions that it would change", ...examples)
    .option("--runs <count>", "how many runs to look at: 1000 by default", wholeNumber)
    .option("--request <json>", "explain the decision for one request instead, with no server", jsonObject)
    .action(async (file: string, { runs, request }: { runs?: number; request?: object }, command: Command) => {
      const { Policy } = await import("../../policy/policy.js");
      const candidate = new Policy(file);
      if (request) {
        const explanation = candidate.explain(parseOrThrow(requestSchema, request, "--request"));
        return print(command, explanation, () => render(JSON.parse(JSON.stringify(explanation))));
      }
      const simulation = await withAdmin(command, (admin) => admin.simulate(candidate.document, { runs }));
      print(command, simulation, () => readable(simulation));
    });

  verb(
    parent,
    "publish <file>",
    "put a policy in force on every replica",
    "policy publish p.yaml --actor operator",
  ).action(async (file: string, _: object, command: Command) => {
    const { Policy } = await import("../../policy/policy.js");
    const candidate = new Policy(file);
    const { document } = candidate;
    printWarnings(await warningsFor(candidate, command));
    printInForce(command, await withAdmin(command, (admin) => admin.publish(document)));
  });

  verb(parent, "history", "list every change, oldest first", "policy history").action(
    async (_: object, command: Command) => {
      const changes = await withAdmin(command, (admin) => admin.history());
      const rows = changes.map((one) => [one.at, one.by, one.action, "error" in one ? one.error : one.snapshot]);
      print(command, changes, () => table(rows) || "No policy has been published.");
    },
  );

  const goBack = 'go back to a snapshot, to "configured", or to the last policy that differs';
  verb(parent, "rollback [snapshot]", goBack, "policy rollback", "policy rollback configured").action(
    async (snapshot: string | undefined, _: object, command: Command) =>
      printInForce(command, await withAdmin(command, (admin) => admin.rollback(snapshot))),
  );
}

/** Against the commands of a running gateway, which has the shared ones too, or else those of `--config`. */
async function warningsFor(candidate: Policy, command: Command): Promise<string[]> {
  const asked = await withClient(command, (client) => client.checkPolicy(candidate.document)).catch(() => undefined);
  if (asked) return [...candidate.warnings, ...asked];
  const { config } = command.optsWithGlobals();
  if (!config)
    return [
      ...candidate.warnings,
      "No gateway said what its commands are, so the rules were not checked against them. Add --config.",
    ];
  const { policyWarnings } = await import("../../gateway/warnings.js");
  const { options } = await configurationOf(command, config);
  return policyWarnings(candidate, options, options.sharedRegistry !== undefined);
}

/** The history needs a name, so the account on this machine stands in for an operator who has none. */
async function withAdmin<Result>(command: Command, work: (admin: PolicyAdmin) => Promise<Result>): Promise<Result> {
  const { PolicyAdmin } = await import("../../admin/policies.js");
  const { actor = asActor(userInfo().username), ...admin } = await operatorOf(command);
  return using(PolicyAdmin.connect({ ...admin, actor }), work);
}

function printInForce(command: Command, snapshot: string): void {
  print(command, { snapshot }, () => `In force: ${snapshot}`);
}

function readable({ examined, changes }: Simulation): string {
  const rows = changes.map(({ correlation_id, command, was, would_be }) => [correlation_id, command, was, would_be]);
  const list = rows.length > 0 ? `\n${table([["RUN", "COMMAND", "WAS", "WOULD BE"], ...rows])}` : "";
  return `${changes.length} of ${examined} decisions would change.${list}`;
}
