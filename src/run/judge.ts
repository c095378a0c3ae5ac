import { DEFAULT_RULE } from "../policy/document.js";
import type { PolicyInForce } from "../policy/in-force.js";
import type { PolicyRequest } from "../policy/matcher.js";
import type { Decision } from "../policy/policy.js";
import { MAX_APPROVAL_SECONDS } from "../protocol/decision.js";
import { digest } from "../protocol/digest.js";
import { canonicalJson } from "../protocol/json.js";
import type { ServiceRequest } from "../protocol/request.js";
import type { CommandRegistry } from "../registry/registry.js";
import type { Signal } from "../time/signal.js";
import { failed, type RunEvent } from "./events.js";
import type { Run, Step } from "./run.js";
import type { Throttle } from "./throttle.js";

const DAY_SECONDS = 86_400;

export function policyRequestOf(
  request: ServiceRequest,
  actor: string | undefined,
  environment: string | undefined,
): PolicyRequest {
  const { command, subject, payload, risk_tags } = request;
  return { command, subject, payload, risk_tags, actor, environment };
}

type Settings = { registry: CommandRegistry; environment?: string };

/** Stands between every plan and its request. */
export class Judge {
  readonly #policies: PolicyInForce;
  readonly #throttle: Throttle;
  readonly #settings: Settings;

  constructor(policies: PolicyInForce, throttle: Throttle, settings: Settings) {
    this.#policies = policies;
    this.#throttle = throttle;
    this.#settings = settings;
  }

  /** The decision on a step, and with it whatever keeps the step from being sent. An approved step is judged again. */
  async judge(run: Run, step: Step, signal: Signal): Promise<RunEvent[]> {
    const { registry, environment } = this.#settings;
    const request = step.answer ? await asMappedNow(step.request, registry) : step.request;
    if (!request) {
      const message = "The command's mapping changed while the request waited, and does not allow it any more.";
      return [failed({ error: "denied", rule: "mapping", message })];
    }
    const policy = await this.#policies.get(signal, { fresh: step.answer !== undefined });
    if (!policy) return [{ type: "decided", decision: "ALLOW", rule: DEFAULT_RULE, environment }];
    const decided = policy.decide(policyRequestOf(request, run.start?.actor, environment));
    const { constraints, ...record } = decided;
    const obstacle = await this.#obstacle(decided, run, step, signal);
    return [
      { type: "decided", ...record, environment, max_runtime_sec: constraints.max_runtime_sec },
      ...(obstacle ? [obstacle] : []),
    ];
  }

  async #obstacle(decided: Decision, run: Run, step: Step, signal: Signal): Promise<RunEvent | undefined> {
    const { decision, rule, reason, constraints } = decided;
    const { approvers, max_per_minute: limit = 0 } = constraints;
    switch (decision) {
      case "ALLOW":
      case "ALLOW_WITH_CONSTRAINTS":
        return undefined;
      case "DENY":
        return failed({ error: "denied", rule, message: `The policy denies this request. ${reason ?? ""}`.trim() });
      case "THROTTLE": {
        const key = digest(run.start?.correlation_id ?? "", String(step.number));
        if (await this.#throttle.admits(rule, run.start?.actor, key, limit, signal)) return undefined;
        return failed({
          error: "throttled",
          rule,
          message: `The policy allows ${limit} of these a minute. ${reason ?? ""}`.trim(),
        });
      }
      case "REQUIRE_APPROVAL":
        if (!step.answer) return parked(decided, run, step);
        if (!approvers || approvers.includes(step.answer.by ?? "")) return undefined;
        return failed({ error: "denied", rule, message: "The policy has changed, and now asks for another approver." });
    }
  }
}

/** A request that has waited, with its mapping's present risk tags. `undefined` if that would not send it now. */
async function asMappedNow(request: ServiceRequest, registry: CommandRegistry): Promise<ServiceRequest | undefined> {
  const mapping = registry.get(request.command);
  if (mapping?.requestSubject !== request.subject) return undefined;
  const violations = (await registry.contractsOf(mapping).request?.check(request.payload)) ?? [];
  return violations.length === 0 ? { ...request, risk_tags: mapping.riskTags } : undefined;
}

function parked({ snapshot, constraints }: Decision, { start, steps }: Run, { number, request }: Step): RunEvent {
  const { approvers, approval_timeout_sec = DAY_SECONDS } = constraints;
  const binding = digest(canonicalJson([number, request.subject, request.payload, snapshot]));
  const at = Date.now();
  // However many approvals a run needs, the journal has to outlast them all.
  const latest = (steps.find((step) => step.parked)?.parked?.at ?? at) + MAX_APPROVAL_SECONDS * 1000;
  const expires_at = Math.min(at + Math.ceil(approval_timeout_sec * 1000), latest);
  return {
    type: "parked",
    approval_id: `${digest(start?.correlation_id ?? "")}-${binding}`,
    approvers,
    at,
    expires_at,
  };
}
