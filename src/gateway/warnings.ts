import { lintPolicy } from "../policy/lint/lint.js";
import type { Policy } from "../policy/policy.js";
import { mappingWarnings } from "../registry/mapping-warnings.js";
import type { GatewaySettings } from "./options.js";

type Settings = Pick<GatewaySettings, "registry" | "environment">;

/** What is doubtful about these mappings, or about all of the gateway's. */
export async function commandWarnings(
  { registry, llmCall }: Pick<GatewaySettings, "registry" | "llmCall">,
  mappings = registry.list(),
): Promise<string[]> {
  const each = mappings.map((mapping) =>
    mappingWarnings(mapping, registry.contractsOf(mapping), llmCall !== undefined),
  );
  return (await Promise.all(each)).flat();
}

/** What is doubtful about a policy on this gateway. `isPartial` says that shared mappings have not been loaded. */
export function policyWarnings(
  policy: Policy | undefined,
  { registry, environment }: Settings,
  isPartial = false,
): string[] {
  return policy ? [...policy.warnings, ...lintPolicy(policy.document, { registry, environment, isPartial })] : [];
}
