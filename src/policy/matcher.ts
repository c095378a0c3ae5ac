import type { JsonObject } from "../protocol/json.js";
import type { ServiceRequest } from "../protocol/request.js";
import { normalize } from "../registry/names.js";
import type { Rule } from "./document.js";

/** All that a decision depends on. */
export interface PolicyRequest {
  /** The registered name of the step's mapping. */
  command: string;
  subject: string;
  payload: JsonObject;
  /** Absent for an anonymous command. */
  actor?: string;
  risk_tags?: readonly string[];
  environment?: string;
  /** The paths of the payload's values that the person neither gave nor confirmed. */
  inferred?: readonly string[];
  /** @internal */
  long_integers?: ServiceRequest["long_integers"];
}

export function policyRequestOf(
  request: ServiceRequest,
  more: Pick<PolicyRequest, "actor" | "environment" | "inferred">,
): PolicyRequest {
  const { command, subject, payload, risk_tags, long_integers } = request;
  return { command, subject, payload, risk_tags, long_integers, ...more };
}

/** A request with its names normalised once, for all rules. */
export interface Facts {
  request: PolicyRequest;
  command: string;
  tags: string[];
  environment: string | undefined;
}

export function factsOf(request: PolicyRequest): Facts {
  const { command, risk_tags = [], environment } = request;
  return {
    request,
    command: normalize(command),
    tags: risk_tags.map(normalize),
    environment: environment && normalize(environment),
  };
}

/** One key of a rule's `match`, other than `when`. */
export interface Test {
  passes(facts: Facts): boolean;
  /** Why it did not pass. */
  why(request: PolicyRequest): string;
}

export function testsOf({ command, subject, actor, risk_tags, environment }: Rule["match"]): Test[] {
  const tests: Test[] = [];
  const add = (key: keyof PolicyRequest, wanted: string[], passes: Test["passes"]): void => {
    const why: Test["why"] = (request) =>
      `${key} is ${JSON.stringify(request[key]) ?? "not set"}, not ${wanted.join(" or ")}`;
    tests.push({ passes, why });
  };
  const commands = setOf(command);
  const tags = setOf(risk_tags);
  const environments = setOf(environment);
  if (command) add("command", command, (facts) => commands.has(facts.command));
  if (risk_tags) add("risk_tags", risk_tags, (facts) => facts.tags.some((tag) => tags.has(tag)));
  if (environment) add("environment", environment, (facts) => environments.has(facts.environment));
  if (actor)
    add("actor", actor, ({ request }) => !!request.actor && (actor.includes(request.actor) || actor.includes("*")));
  if (subject) {
    const pattern = new RegExp(`^(?:${subject.map(toRegExp).join("|")})$`);
    add("subject", subject, ({ request }) => pattern.test(request.subject));
  }
  return tests;
}

function setOf(names: string[] = []): Set<string | undefined> {
  return new Set(names.map(normalize));
}

/** Much faster than comparing tokens, which counts when a hundred rules are tried. */
function toRegExp(pattern: string): string {
  return pattern.replace(/[$()*+.>?[\\\]^{|}]/g, (char) => ({ "*": "[^.]+", ">": ".+" })[char] ?? `\\${char}`);
}
