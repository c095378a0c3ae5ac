import { jsonObjectSchema } from "../protocol/json.js";
import type { Contracts } from "./compile-contracts.js";
import { type Contract, describeViolations } from "./contract.js";
import { misspeltKeys } from "./contract-walks.js";
import type { CommandMapping } from "./mapping.js";

/** What is probably a mistake in a mapping that registers all the same. Each warning names the command. */
export async function mappingWarnings(
  mapping: CommandMapping,
  { request, response }: Contracts,
  hasModel = true,
): Promise<string[]> {
  const problems = [
    ...(request?.warnings ?? []).map((warning) => `in requestSchema, ${warning}`),
    ...(response?.warnings ?? []).map((warning) => `in responseSchema, ${warning}`),
    request && (await exampleProblem(mapping, request)),
    mapping.uses?.length &&
      !mapping.llmIterative &&
      "uses has no effect without llmIterative. Set that, or remove uses.",
    !hasModel &&
      needsModel(mapping) &&
      'it needs a model, and the gateway has none. Give the gateway one, or set planning to "args".',
  ];
  return problems.flatMap((problem) => (problem ? `The command ${JSON.stringify(mapping.command)}: ${problem}` : []));
}

export function needsModel({ planning = "llm", llmIterative, llmPostprocess }: CommandMapping): boolean {
  return planning === "llm" || Boolean(llmIterative || llmPostprocess);
}

async function exampleProblem({ examplePayload }: CommandMapping, contract: Contract): Promise<string | undefined> {
  const example = jsonObjectSchema.safeParse(examplePayload).data;
  if (!example) return undefined;
  // A contract that throws shows at the first command, as a dead letter.
  const violations = [...(await contract.check(example).catch(() => [])), ...misspeltKeys(example, contract.root)];
  if (violations.length === 0) return undefined;
  return `its example breaks its own contract, and a model would copy the mistake: ${describeViolations(violations, "examplePayload")}.`;
}
