import { lintPolicy } from "../policy/lint/lint.js";
import type { Policy } from "../policy/policy.js";
import type { GatewaySettings } from "./options.js";

type Settings = Pick<GatewaySettings, "registry" | "environment">;

/** What is doubtful about a policy on this gateway. `isPartial` says that shared mappings have not been loaded. */
export function policyWarnings(
  policy: Policy | undefined,
  { registry, environment }: Settings,
  isPartial = false,
): string[] {
  return policy ? [...policy.warnings, ...lintPolicy(policy.document, { registry, environment, isPartial })] : [];
}
