import type { ASTNode } from "@marcbachmann/cel-js";
import { coveredBy } from "../../protocol/subjects.js";
import { normalize } from "../../registry/names.js";
import type { CommandRegistry } from "../../registry/registry.js";
import { environment } from "../cel.js";
import type { Rule } from "../document.js";

type Match = Rule["match"];

/**
 * The earlier rules that between them match every request that this rule does, or none if some request gets past them.
 * A rule for a tag is not hidden by rules for the commands that happen to have that tag today.
 */
export function hidingRules({ match }: Rule, earlier: Rule[], registry: CommandRegistry): Rule[] {
  const split =
    (key: "command" | "risk_tags" | "subject" | "actor") =>
    (one: Match): Match[] =>
      one[key]?.map((value) => ({ ...one, [key]: [value] })) ?? [one];
  const cases = [match]
    .flatMap(split(match.command ? "command" : match.risk_tags ? "risk_tags" : "subject"))
    .flatMap(split("actor"));
  const hiders = cases.map((one) => earlier.find((rule) => includes(rule.match, one, registry)));
  return hiders.includes(undefined) ? [] : [...new Set(hiders.flatMap((rule) => rule ?? []))];
}

function includes(wide: Match, narrow: Match, registry: CommandRegistry): boolean {
  const mapping = narrow.command && registry.get(narrow.command[0] ?? "");
  const has = (names: string[], name: string): boolean => names.map(normalize).includes(normalize(name));
  const hasAll = (names: string[] | undefined, wanted: string[] | undefined): boolean =>
    !names || (wanted?.every((name) => has(names, name)) ?? false);
  const { subject, risk_tags, actor, when } = wide;
  return (
    hasAll(wide.command, narrow.command) &&
    hasAll(wide.environment, narrow.environment) &&
    (hasAll(risk_tags, narrow.risk_tags) || (mapping?.riskTags ?? []).some((tag) => has(risk_tags ?? [], tag))) &&
    (!subject ||
      ((mapping ? [mapping.requestSubject] : narrow.subject)?.every((one) => coveredBy(subject, one)) ?? false)) &&
    (!actor || (narrow.actor?.every((name) => actor.includes("*") || actor.includes(name)) ?? false)) &&
    (!when || implies(treeOf(narrow.when ?? "true"), treeOf(when)))
  );
}

const treeOf = (expression: string): ASTNode => environment.parse(expression).ast;

/** Whether `b` is true whenever `a` is, as far as equal parts and limits on one value show. */
function implies(a: ASTNode, b: ASTNode): boolean {
  if ((b.op === "value" && b.args === true) || textOf(a) === textOf(b)) return true;
  if (a.op === "||") return a.args.every((part) => implies(part, b));
  if (b.op === "&&") return b.args.every((part) => implies(a, part));
  if (a.op === "&&" && a.args.some((part) => implies(part, b))) return true;
  if (b.op === "||") return b.args.some((part) => implies(a, part));
  const narrow = limitOf(a);
  const wide = limitOf(b);
  if (!narrow || narrow.value !== wide?.value || narrow.sign !== wide.sign) return false;
  return (
    narrow.sign * (narrow.bound - wide.bound) > 0 ||
    (narrow.bound === wide.bound && (narrow.isStrict || !wide.isStrict))
  );
}

/** `sign` is 1 for a lower limit and -1 for an upper one. */
function limitOf(node: ASTNode): { value: string; sign: number; bound: number; isStrict: boolean } | undefined {
  if (node.op !== ">" && node.op !== ">=" && node.op !== "<" && node.op !== "<=") return undefined;
  const [left, right] = node.args;
  const [value, bound, turn] = right.op === "value" ? ([left, right, 1] as const) : ([right, left, -1] as const);
  if (bound.op !== "value" || !["bigint", "number"].includes(typeof bound.args)) return undefined;
  return {
    value: textOf(value),
    sign: turn * (node.op.startsWith(">") ? 1 : -1),
    bound: Number(bound.args),
    isStrict: node.op.length === 1,
  };
}

/** The same for two expressions that differ only in spacing, brackets and quotes. */
function textOf(part: unknown): string {
  if (Array.isArray(part)) return `[${part.map(textOf)}]`;
  if (part instanceof Object && "op" in part && "args" in part) return `${part.op}(${textOf(part.args)})`;
  return typeof part === "string" ? JSON.stringify(part) : String(part);
}
