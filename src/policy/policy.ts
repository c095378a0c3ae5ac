import type { Decision, DecisionKind } from "../protocol/decision.js";
import { digest } from "../protocol/digest.js";
import { canonicalJson, type JsonObject } from "../protocol/json.js";
import { clip } from "../protocol/text.js";
import type { Contract } from "../registry/contract.js";
import type { Field } from "../registry/field.js";
import { type Condition, compileCondition, firstLine } from "./condition.js";
import { ConditionInput } from "./condition-input.js";
import { type CheckedDocument, DEFAULT_RULE, type Rule } from "./document.js";
import { type Facts, factsOf, type PolicyRequest, type Test, testsOf } from "./matcher.js";
import { type PolicySource, readPolicy } from "./source.js";

const MILDEST_FIRST: DecisionKind[] = ["ALLOW", "ALLOW_WITH_CONSTRAINTS", "THROTTLE", "REQUIRE_APPROVAL", "DENY"];

export interface Explanation extends Decision {
  /** Each rule before the one that decided. */
  skipped: { rule: string; why: string }[];
}

interface DecideOptions {
  skipped?: Explanation["skipped"];
  /** The request's contract. */
  root?: Field;
  /** The payload as the service will have it. */
  parsed?: JsonObject;
}

/** A checked policy. Deciding does no I/O, and gives the same answer for the same request. */
export class Policy {
  /** The hash by which the policy is known. Layout, comments and the order of keys do not change it. */
  readonly snapshot: string;
  /** @internal */
  readonly document: CheckedDocument;
  /** @internal What may have been misread in its text. */
  readonly warnings: string[];
  /** @internal Finding the sources of values is skipped for a policy that does not ask. */
  readonly readsInferred: boolean;
  readonly #readsPayload: boolean;
  readonly #rules: (Rule & { tests: Test[]; condition: Condition | undefined })[];

  /** @throws TypeError that names the field at fault and, for a file or text, its line. */
  constructor(source: PolicySource) {
    const { document, warnings } = readPolicy(source);
    this.document = document;
    this.warnings = warnings;
    this.snapshot = digest(canonicalJson(JSON.parse(JSON.stringify(document))));
    this.#rules = document.rules.map((rule) => {
      const { when } = rule.match;
      return { ...rule, tests: testsOf(rule.match), condition: when ? compileCondition(when) : undefined };
    });
    this.readsInferred = this.#rules.some(({ condition }) => condition?.variables.has("inferred"));
    this.#readsPayload = this.#rules.some(({ condition }) => condition?.variables.has("payload"));
  }

  /** The decision for a request, and why each earlier rule did not match. */
  explain(request: PolicyRequest): Explanation {
    const skipped: Explanation["skipped"] = [];
    return { ...this.decide(request, { skipped }), skipped };
  }

  /** @internal Decides for the payload as it is sent and as its contract parses it. The stricter decision holds. */
  async decideWithContract(request: PolicyRequest, contract: Contract | undefined): Promise<Decision> {
    const written = this.decide(request, { root: contract?.root });
    const parsed = this.#readsPayload && written.decision !== "DENY" && (await contract?.parse(request.payload));
    if (!parsed || parsed === request.payload) return written;
    return stricter(written, this.decide(request, { root: contract?.root, parsed }));
  }

  /** @internal */
  decide(request: PolicyRequest, { skipped, root, parsed }: DecideOptions = {}): Decision {
    const { snapshot } = this;
    const facts = factsOf(request);
    let input: ConditionInput | undefined;
    for (const candidate of this.#rules) {
      const failed = firstFailed(candidate.tests, facts);
      if (failed) {
        skipped?.push({ rule: candidate.name, why: failed.why(request) });
        continue;
      }
      const { name: rule, match, condition, decision, reason, constraints } = candidate;
      try {
        input ??= condition && new ConditionInput(request, root, parsed);
        if (!condition || input?.satisfies(condition)) return { decision, rule, reason, constraints, snapshot };
        skipped?.push({ rule, why: `when is false: ${match.when}` });
      } catch (error) {
        const cause = `The rule's condition cannot be evaluated: ${clip(firstLine(error), 200)}.`;
        return { decision: "DENY", rule, reason: cause, constraints: {}, snapshot };
      }
    }
    const decision = this.document.default_decision;
    return { decision, rule: DEFAULT_RULE, reason: "No rule matches.", constraints: {}, snapshot };
  }
}

function firstFailed(tests: Test[], facts: Facts): Test | undefined {
  for (const test of tests) if (!test.passes(facts)) return test;
  return undefined;
}

function stricter(a: Decision, b: Decision): Decision {
  const limit = ({ constraints }: Decision): number =>
    constraints.approvers?.length ?? constraints.max_per_minute ?? constraints.max_runtime_sec ?? Infinity;
  const order = MILDEST_FIRST.indexOf(a.decision) - MILDEST_FIRST.indexOf(b.decision);
  return order > 0 || (order === 0 && limit(a) < limit(b)) ? a : b;
}
