import { z } from "zod";

export const decisionKindSchema = z.enum(["ALLOW", "ALLOW_WITH_CONSTRAINTS", "DENY", "REQUIRE_APPROVAL", "THROTTLE"]);

export type DecisionKind = z.infer<typeof decisionKindSchema>;

/** A day less than the shortest time for which the journal keeps a run. */
export const MAX_APPROVAL_SECONDS = 6 * 86_400;
