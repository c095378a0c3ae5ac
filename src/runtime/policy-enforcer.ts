import { failed, type RunEvent } from "../core/events.js";
import { blockingEvent } from "../core/policy-decision.js";
import type { Run, Step } from "../core/run.js";
import { DEFAULT_RULE } from "../policy/document.js";
import type { PolicyInForce } from "../policy/in-force.js";
import { policyRequestOf } from "../policy/matcher.js";
import { digest } from "../protocol/digest.js";
import type { ServiceRequest } from "../protocol/request.js";
import type { CommandRegistry } from "../registry/registry.js";
import type { Signal } from "../time/signal.js";
import type { Throttle } from "./throttle.js";

type Settings = { registry: CommandRegistry; environment?: string };

/** Asks the policy in force about each step before it is sent, and again after its approval. */
export class PolicyEnforcer {
  readonly #policies: PolicyInForce;
  readonly #throttle: Throttle;
  readonly #settings: Settings;

  constructor(policies: PolicyInForce, throttle: Throttle, settings: Settings) {
    this.#policies = policies;
    this.#throttle = throttle;
    this.#settings = settings;
  }

  /** Resolves with the `decided` event, followed by any event that keeps the step from being sent. */
  async enforce(run: Run, step: Step, signal: Signal, findInferred: () => Promise<string[]>): Promise<RunEvent[]> {
    const { registry, environment } = this.#settings;
    const { actor, correlation_id = "" } = run.start ?? {};
    const request = step.answer ? await asMappedNow(step.request, registry) : step.request;
    if (!request) {
      const message = "The command's mapping changed while the request waited, and does not allow it any more.";
      return [failed({ error: "denied", rule: "mapping", message })];
    }
    const policy = await this.#policies.get(signal, { fresh: step.answer !== undefined });
    if (!policy) return [{ type: "decided", decision: "ALLOW", rule: DEFAULT_RULE, environment }];
    const inferred = policy.readsInferred ? await findInferred() : undefined;
    const mapping = registry.get(request.command);
    const contract = mapping && registry.contractsOf(mapping).request;
    const decided = await policy.decideWithContract(
      policyRequestOf(request, { actor, environment, inferred }),
      contract,
    );
    const { constraints, ...record } = decided;
    const { max_per_minute = 0, max_runtime_sec } = constraints;
    const isOverLimit =
      record.decision === "THROTTLE" &&
      !step.plan?.confirm &&
      !(await this.#throttle.admits(
        record.rule,
        actor,
        digest(correlation_id, `${step.number}`),
        max_per_minute,
        signal,
      ));
    const blocking = blockingEvent(run, step, decided, { now: Date.now(), isOverLimit });
    return [{ type: "decided", ...record, environment, max_runtime_sec, inferred }, ...(blocking ? [blocking] : [])];
  }
}

/** A request that has waited, with its mapping's present risk tags. `undefined` if the mapping would not send it now. */
async function asMappedNow(request: ServiceRequest, registry: CommandRegistry): Promise<ServiceRequest | undefined> {
  const mapping = registry.get(request.command);
  if (mapping?.requestSubject !== request.subject) return undefined;
  const violations = (await registry.contractsOf(mapping).request?.check(request.payload)) ?? [];
  return violations.length === 0 ? { ...request, risk_tags: mapping.riskTags } : undefined;
}
