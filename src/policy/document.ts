import { z } from "zod";
import { actorSchema } from "../protocol/actor.js";
import { type DecisionKind, decisionKindSchema, MAX_APPROVAL_SECONDS } from "../protocol/decision.js";
import { patternSchema, stringWithout } from "../protocol/subjects.js";
import { secondsSchema } from "../registry/mapping.js";
import { conditionFault } from "./condition.js";

/** What stands for the rule when none matched. */
export const DEFAULT_RULE = "default";

const text = z.string().regex(/\S/, "must not be empty");
const exactName = text.refine((name) => name.trim() !== "*", "takes no wildcard; leave the key out to match all");
const anyCase = z.string().transform((word) => word.toUpperCase());

function oneOrMore<Item extends z.ZodString>(item: Item): z.ZodType<string[], string | readonly string[]> {
  const either = z.custom<string | readonly string[]>().meta({
    anyOf: [{ type: "string" }, { type: "array", items: { type: "string" } }],
  });
  return either.transform((given): unknown => (typeof given === "string" ? [given] : given)).pipe(z.array(item).min(1));
}

const matchSchema = z.strictObject({
  command: oneOrMore(exactName).optional(),
  subject: oneOrMore(patternSchema).optional(),
  /** `*` is anyone who is not anonymous. */
  actor: oneOrMore(z.string().regex(/^(\*|[^\s*>]+)$/, "must be an actor's name or *")).optional(),
  risk_tags: oneOrMore(exactName).optional(),
  environment: oneOrMore(exactName).optional(),
  when: stringWithout(conditionFault).optional(),
});

const constraintsSchema = z.strictObject({
  max_runtime_sec: secondsSchema.optional(),
  approvers: oneOrMore(actorSchema).optional(),
  approval_timeout_sec: z.number().positive().max(MAX_APPROVAL_SECONDS).optional(),
  max_per_minute: z.int().positive().optional(),
});

const CONSTRAINTS_OF: Record<DecisionKind, string[]> = {
  ALLOW: ["max_runtime_sec"],
  ALLOW_WITH_CONSTRAINTS: ["max_runtime_sec"],
  DENY: [],
  REQUIRE_APPROVAL: ["max_runtime_sec", "approvers", "approval_timeout_sec"],
  THROTTLE: ["max_runtime_sec", "max_per_minute"],
};

const ruleSchema = z
  .strictObject({
    name: text.refine((name) => name !== DEFAULT_RULE, "is what decisions by default_decision are called"),
    /** Every given key has to match. With none, the rule matches everything. */
    match: matchSchema.prefault({}),
    decision: anyCase.pipe(decisionKindSchema),
    reason: z.string().optional(),
    constraints: constraintsSchema.prefault({}),
  })
  .superRefine(({ decision, constraints }, context) => {
    for (const key of Object.keys(constraints).filter((name) => !CONSTRAINTS_OF[decision].includes(name))) {
      context.addIssue({ code: "custom", path: ["constraints", key], message: `has no effect with ${decision}` });
    }
    if (decision === "THROTTLE" && constraints.max_per_minute === undefined) {
      context.addIssue({ code: "custom", path: ["decision"], message: "THROTTLE needs constraints.max_per_minute" });
    }
  });

export const documentSchema = z
  .strictObject({
    default_decision: anyCase.pipe(decisionKindSchema.extract(["ALLOW", "DENY", "REQUIRE_APPROVAL"])).prefault("DENY"),
    /** The first match wins. */
    rules: z.array(ruleSchema).default([]),
  })
  .superRefine(({ rules }, context) => {
    const names = new Set<string>();
    for (const [index, { name }] of rules.entries()) {
      if (names.has(name)) context.addIssue({ code: "custom", path: ["rules", index, "name"], message: "is taken" });
      names.add(name);
    }
  });

export type PolicyDocument = z.input<typeof documentSchema>;
export type CheckedDocument = z.output<typeof documentSchema>;
export type Rule = CheckedDocument["rules"][number];
