import { fold } from "../core/run.js";
import { readRun } from "../journal/run-store.js";
import { policyRequestOf } from "../policy/matcher.js";
import { Policy } from "../policy/policy.js";
import { decodePublication, encodePublication, type Publication } from "../policy/publication.js";
import type { PolicySource } from "../policy/source.js";
import type { DecisionKind } from "../protocol/decision.js";
import { inferredPaths } from "../protocol/sources.js";
import { messageOf } from "../protocol/text.js";
import { parseOrThrow } from "../protocol/validation.js";
import { type AdminConnection, type AdminOptions, adminOptionsSchema, connectAdmin } from "./connection.js";

/** Stands for a snapshot where each replica's own `policy` option is in force. */
const CONFIGURED = "configured";

export type PolicyChange = { by: string; at: string } & (
  | { action: Publication["action"]; snapshot: string }
  /** It was never in force. */
  | { action: "broken"; error: string }
);

export interface Simulation {
  /** How many journaled decisions were made again. */
  examined: number;
  changes: {
    correlation_id: string;
    step: number;
    command: string;
    actor?: string;
    was: Ruling;
    would_be: Ruling;
  }[];
}

interface Ruling {
  decision: DecisionKind;
  rule: string;
  approvers?: string[];
  max_runtime_sec?: number;
}

/** All that a ruling does to a step. The name of its rule does nothing. */
function effectOf({ decision, approvers, max_runtime_sec }: Ruling): string {
  return JSON.stringify([decision, approvers?.toSorted(), max_runtime_sec]);
}

/** Publishes policies to all of a gateway's replicas, and tries them out first. */
export class PolicyAdmin {
  readonly #admin: AdminConnection;
  readonly #actor: string | undefined;

  /** @throws if the options are wrong or no server answers. */
  static async connect(options: AdminOptions = {}): Promise<PolicyAdmin> {
    const settings = parseOrThrow(adminOptionsSchema, options, "policy admin options");
    return new PolicyAdmin(await connectAdmin(settings), settings.actor);
  }

  private constructor(opened: AdminConnection, actor: string | undefined) {
    this.#admin = opened;
    this.#actor = actor;
  }

  /**
   * Puts a policy in force, over any configured one, and returns its snapshot.
   * @throws TypeError if it is broken. Nothing is published then.
   */
  async publish(source: PolicySource): Promise<string> {
    return this.#add({ action: "publish", policy: new Policy(source) });
  }

  /** Every change, oldest first. */
  async history(): Promise<PolicyChange[]> {
    return (await this.#read()).map(({ change }) => change);
  }

  /** Goes back to a snapshot from the history or to `"configured"`; by default, to what was in force before the last change. */
  async rollback(snapshot?: string): Promise<string> {
    const published = (await this.#read()).flatMap(({ publication }) => publication ?? []);
    const states = [undefined, ...published.map(({ policy }) => policy)];
    const names = states.map(nameOf);
    const index =
      snapshot === undefined ? names.findLastIndex((name) => name !== names.at(-1)) : names.indexOf(snapshot);
    if (index < 0)
      throw new Error(snapshot ? `The history has no snapshot ${snapshot}.` : "No policy has been published.");
    return this.#add({ action: "rollback", policy: states[index] });
  }

  /** Decides the steps of the most recent runs again by a candidate, and lists those that it decides otherwise. */
  async simulate(candidate: PolicySource, { runs = 1000 }: { runs?: number } = {}): Promise<Simulation> {
    const policy = new Policy(candidate);
    const { journal } = this.#admin;
    const result: Simulation = { examined: 0, changes: [] };
    const seen = new Set<string>();
    for await (const key of journal.recentKeys("run.*")) {
      if (seen.has(key)) continue;
      if (seen.add(key).size > runs) break;
      const { start, steps } = fold((await readRun(journal, key)).flatMap(({ events }) => events));
      for (const { number: step, request, decisions, parked, plan } of steps) {
        const [was] = decisions;
        // A request that was only shown is decided again by the run that sends it.
        if (!start || !was || (plan?.confirm && was.decision !== "DENY")) continue;
        const inferred = was.inferred ?? (plan?.sources && !plan.confirmed ? inferredPaths(plan.sources) : []);
        result.examined++;
        const { decision, rule, constraints } = policy.decide(
          policyRequestOf(request, { actor: start.actor, environment: was.environment, inferred }),
        );
        const { approvers, max_runtime_sec } = constraints;
        const change = {
          was: {
            decision: was.decision,
            rule: was.rule,
            approvers: parked?.approvers,
            max_runtime_sec: was.max_runtime_sec,
          },
          would_be: { decision, rule, approvers, max_runtime_sec },
        };
        if (effectOf(change.was) === effectOf(change.would_be)) continue;
        const { correlation_id, actor } = start;
        result.changes.push({ correlation_id, step, command: request.command, actor, ...change });
      }
    }
    return result;
  }

  close(): Promise<void> {
    return this.#admin.connection.close();
  }

  async #add(publication: Publication): Promise<string> {
    if (!this.#actor) throw new TypeError("Changing the policy needs the actor option, for the history.");
    await this.#admin.policies.add(this.#actor, encodePublication(publication));
    return nameOf(publication.policy);
  }

  async #read(): Promise<{ change: PolicyChange; publication?: Publication }[]> {
    return (await this.#admin.policies.read(0)).map(({ author: by, storedAt, value }) => {
      const at = new Date(storedAt).toISOString();
      try {
        const publication = decodePublication(value);
        return { publication, change: { by, at, action: publication.action, snapshot: nameOf(publication.policy) } };
      } catch (error) {
        return { change: { by, at, action: "broken", error: messageOf(error) } };
      }
    });
  }
}

function nameOf(policy: Policy | undefined): string {
  return policy?.snapshot ?? CONFIGURED;
}
