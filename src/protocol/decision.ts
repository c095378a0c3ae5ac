import { z } from "zod";

export const decisionKindSchema = z.enum(["ALLOW", "ALLOW_WITH_CONSTRAINTS", "DENY", "REQUIRE_APPROVAL", "THROTTLE"]);

export type DecisionKind = z.infer<typeof decisionKindSchema>;

/** What a policy says about one request. */
export interface Decision {
  decision: DecisionKind;
  /** The rule that decided, or `default`. */
  rule: string;
  reason?: string;
  constraints: {
    max_runtime_sec?: number;
    approvers?: string[];
    approval_timeout_sec?: number;
    max_per_minute?: number;
  };
  /** The policy's hash. */
  snapshot: string;
}

/** A day less than the shortest time for which the journal keeps a run. */
export const MAX_APPROVAL_SECONDS = 6 * 86_400;
