import { nearest } from "../../document/key-spelling.js";
import { coveredBy } from "../../protocol/subjects.js";
import type { CommandMapping } from "../../registry/mapping.js";
import { normalize } from "../../registry/names.js";
import type { CommandRegistry } from "../../registry/registry.js";
import type { CheckedDocument, Rule } from "../document.js";
import { conditionProblems } from "./condition-types.js";
import { hidingRules } from "./hidden-rules.js";

/** What a policy is checked against. */
export interface Deployment {
  registry: CommandRegistry;
  environment?: string;
  /** Teams may have commands that the registry lacks, so only a near miss of a name is reported. */
  isPartial?: boolean;
}

/** Finds what would make a rule miss silently. Each warning names the rule and says what to write. */
export function lintPolicy(document: CheckedDocument, deployment: Deployment): string[] {
  const { rules } = document;
  const { registry } = deployment;
  const warnings = rules.flatMap((rule, index) => {
    const mappings = registry.list().filter((mapping) => isAbout(rule, mapping));
    const names = [
      ...unfilledVariables(rule),
      ...unknownNames(rule, deployment),
      ...environmentProblems(rule, rules, deployment),
    ];
    const isEmpty = names.length === 0 && mappings.length === 0 && registry.list().length > 0 && !deployment.isPartial;
    const hiders = hidingRules(rule, rules.slice(0, index), registry).map(({ name }) => JSON.stringify(name));
    const isNamed = rule.match.command !== undefined && mappings.length === rule.match.command.length;
    const contracts = mappings.map((mapping) => registry.contractsOf(mapping).request?.root);
    const problems = [
      ...names,
      ...(isEmpty
        ? ["no command has all of its command, subject and risk_tags. Remove the key that does not belong."]
        : []),
      ...conditionProblems(
        rule.match.when,
        deployment.isPartial && !isNamed ? [...contracts, undefined] : contracts,
        deployment,
      ),
      ...(hiders.length > 0
        ? [`it never decides, because ${hiders.join(" or ")} always matches first. Move it before that, or remove it.`]
        : []),
    ];
    return [...new Set(problems)].map((problem) => `The rule ${JSON.stringify(rule.name)}: ${problem}`);
  });
  return [...warnings, ...registry.list().flatMap((mapping) => neverAllowed(mapping, document, deployment))];
}

/** Whether the rule's command, subject and tags fit the mapping. */
function isAbout({ match: { command, subject, risk_tags } }: Rule, mapping: CommandMapping): boolean {
  const shares = (wanted: string[] | undefined, own: readonly string[] = []): boolean =>
    !wanted || wanted.some((name) => own.map(normalize).includes(normalize(name)));
  return (
    shares(command, [mapping.command]) &&
    shares(risk_tags, mapping.riskTags) &&
    (!subject || coveredBy(subject, mapping.requestSubject))
  );
}

function unfilledVariables({ match, constraints }: Rule): string[] {
  const texts = [...Object.values(match), constraints.approvers].flat();
  const variables = texts.flatMap((text) => text?.match(/\$\{[A-Za-z_]\w*(?::-[^}]*)?\}/g) ?? []);
  return variables.map(
    (variable) => `${variable} stays as it is, because variables are not filled in there. Write the value itself.`,
  );
}

function unknownNames({ match }: Rule, { registry, isPartial }: Deployment): string[] {
  const mappings = registry.list();
  const unknown = (what: string, word: string, known: string[]): string[] => {
    const meant = nearest(word, known);
    if (word.includes("${") || (isPartial && !meant)) return [];
    const remedy = meant ? `Write ${JSON.stringify(meant)}, if that is meant.` : "Correct it, or remove it.";
    return [`no command has the ${what} ${JSON.stringify(word)}. ${remedy}`];
  };
  const tags = mappings.flatMap(({ riskTags = [] }) => riskTags);
  const subjects = mappings.map(({ requestSubject }) => requestSubject);
  return [
    ...(match.command ?? []).flatMap((name) => {
      const mapping = registry.get(name);
      if (!mapping)
        return unknown(
          "name",
          name,
          mappings.map(({ command }) => command),
        );
      const isAlias = normalize(mapping.command) !== normalize(name);
      return isAlias
        ? `${JSON.stringify(name)} is an alias, and aliases do not match. Write ${JSON.stringify(mapping.command)}.`
        : [];
    }),
    ...(match.risk_tags ?? []).flatMap((tag) =>
      tags.map(normalize).includes(normalize(tag)) ? [] : unknown("tag", tag, tags),
    ),
    ...(match.subject ?? []).flatMap((pattern) =>
      subjects.some((one) => coveredBy([pattern], one)) ? [] : unknown("subject", pattern, subjects),
    ),
  ];
}

/** A policy that names this environment somewhere is taken to be written for several, and may name others. */
function environmentProblems({ match }: Rule, rules: Rule[], { environment }: Deployment): string[] {
  const isOurs = (name: string): boolean => normalize(name) === normalize(environment ?? "");
  const isShared = rules.some((rule) => rule.match.environment?.some(isOurs));
  return (match.environment ?? []).flatMap((name) => {
    const quoted = JSON.stringify(name);
    if (environment === undefined)
      return `the gateway has no environment, so ${quoted} never matches. Set the environment option.`;
    if (isOurs(name) || name.includes("${")) return [];
    const isNearMiss =
      nearest(name, [environment]) !== undefined && name[0]?.toLowerCase() === environment[0]?.toLowerCase();
    return isShared && !isNearMiss
      ? []
      : `the environment here is not ${quoted}. Write ${JSON.stringify(environment)}, if that is meant.`;
  });
}

/** A denial that names the command, its tag or its subject is deliberate. One by default may be an oversight. */
function neverAllowed(
  mapping: CommandMapping,
  { rules, default_decision }: CheckedDocument,
  { environment = "" }: Deployment,
): string[] {
  const applicable = rules.filter(
    (rule) =>
      isAbout(rule, mapping) && (rule.match.environment?.map(normalize).includes(normalize(environment)) ?? true),
  );
  const deciding = applicable.find(({ decision, match }) => decision !== "DENY" || !(match.when ?? match.actor));
  const { command, subject, risk_tags } = deciding?.match ?? {};
  if ((deciding?.decision ?? default_decision) !== "DENY" || command || subject || risk_tags) return [];
  const by = deciding ? `the rule ${JSON.stringify(deciding.name)}` : "default_decision";
  return [
    `No rule can allow the command ${JSON.stringify(mapping.command)}, so ${by} always denies it. Add a rule that allows it, or one that denies it by name.`,
  ];
}
