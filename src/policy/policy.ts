import type { Decision } from "../protocol/decision.js";
import { digest } from "../protocol/digest.js";
import { canonicalJson } from "../protocol/json.js";
import { clip } from "../protocol/text.js";
import { firstLine, readsVariable } from "./condition.js";
import { type CheckedDocument, DEFAULT_RULE, type Rule } from "./document.js";
import { factsOf, type PolicyRequest, type Test, testsOf } from "./matcher.js";
import { type PolicySource, readPolicy } from "./source.js";

export interface Explanation extends Decision {
  /** Each rule before the one that decided. */
  skipped: { rule: string; why: string }[];
}

/** A checked policy. Deciding does no I/O, and gives the same answer for the same request. */
export class Policy {
  /** The hash by which the policy is known. Layout, comments and the order of keys do not change it. */
  readonly snapshot: string;
  /** @internal */
  readonly document: CheckedDocument;
  /** @internal Finding the sources of values is skipped for a policy that does not ask. */
  readonly readsInferred: boolean;
  readonly #rules: (Rule & { tests: Test[] })[];

  /** @throws TypeError that names the field at fault and, for a file or text, its line. */
  constructor(source: PolicySource) {
    this.document = readPolicy(source);
    this.snapshot = digest(canonicalJson(JSON.parse(JSON.stringify(this.document))));
    this.readsInferred = this.document.rules.some(({ match }) => match.when && readsVariable(match.when, "inferred"));
    this.#rules = this.document.rules.map((rule) => ({ ...rule, tests: testsOf(rule.match) }));
  }

  /** The decision for a request, and why each earlier rule did not match. */
  explain(request: PolicyRequest): Explanation {
    const skipped: Explanation["skipped"] = [];
    return { ...this.decide(request, skipped), skipped };
  }

  /** @internal */
  decide(request: PolicyRequest, skipped?: Explanation["skipped"]): Decision {
    const { snapshot } = this;
    const facts = factsOf(request);
    for (const { name: rule, tests, decision, reason, constraints } of this.#rules) {
      try {
        const failed = tests.find((test) => !test.passes(facts));
        if (!failed) return { decision, rule, reason, constraints, snapshot };
        skipped?.push({ rule, why: failed.why(request) });
      } catch (error) {
        const cause = `The rule's condition cannot be evaluated: ${clip(firstLine(error), 200)}.`;
        return { decision: "DENY", rule, reason: cause, constraints: {}, snapshot };
      }
    }
    const decision = this.document.default_decision;
    return { decision, rule: DEFAULT_RULE, reason: "No rule matches.", constraints: {}, snapshot };
  }
}
