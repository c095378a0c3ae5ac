import type { ASTNode } from "@marcbachmann/cel-js";
import { isSlipOf } from "../document/key-spelling.js";
import { messageOf } from "../protocol/text.js";
import { environment, nodesOf, parseGuarded } from "./cel.js";

/** Syntax that means one thing in RE2, which CEL specifies, and silently another in JavaScript. */
const RE2_ONLY = /\[:\^?[a-z]+:\]|\\[pPAzQEC]|\\x\{/;

export interface Variables {
  payload: unknown;
  command: string;
  actor: string;
  inferred: readonly string[];
}

export interface Condition {
  /** @throws if it cannot be evaluated for this request. */
  holds(variables: Variables): boolean;
  /** The variables that it reads, and every name or text in it that could be a field's. */
  variables: Set<string>;
  names: string[];
}

/** Why an expression can never serve as a condition, if it cannot. */
export function conditionFault(expression: string): string | undefined {
  const { valid, type, error } = environment.check(expression);
  if (!valid) return adviceFor(expression, firstLine(error));
  if (type !== "bool" && type !== "dyn") return `gives ${type}, not true or false`;
  return nodesOf(environment.parse(expression).ast).map(patternFault).find(Boolean);
}

/** What people write who know Python, SQL or JavaScript. */
const FOREIGN_OPERATORS: [RegExp, string][] = [
  [/\band\b/i, "&&"],
  [/\bor\b/i, "||"],
  [/\bnot\b/i, "!(…)"],
  [/===|(?<![=!<>])=(?!=)|\bis\b/, "=="],
  [/!==|<>/, "!="],
];

function adviceFor(expression: string, fault: string): string {
  const name = /^Unknown variable: (\w+)/.exec(fault)?.[1];
  if (name && /^(True|False|None)$/.test(name))
    return `write ${name.replace("None", "null").toLowerCase()} for ${name}`;
  const meant = name && ["payload", "command", "actor", "inferred"].find((variable) => isSlipOf(name, variable));
  if (name)
    return `there is no variable ${name}. Write ${meant || `payload.${name} for a field, or put text in quotes`}`;
  const code = expression.replace(/"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'/g, '""');
  const swaps = FOREIGN_OPERATORS.flatMap(
    ([pattern, ours]) => pattern.exec(code)?.map((used) => `${ours} for ${used}`) ?? [],
  );
  return swaps.length > 0 ? `is not CEL. Write ${swaps.join(", and ")}` : fault;
}

function patternFault(node: ASTNode): string | undefined {
  const argument = node.op === "rcall" && node.args[0] === "matches" ? node.args[2][0] : undefined;
  if (argument?.op !== "value") return undefined;
  const pattern = String(argument.args);
  try {
    new RegExp(pattern);
  } catch (error) {
    return `matches takes a JavaScript pattern: ${messageOf(error)}`;
  }
  const foreign = RE2_ONLY.exec(pattern.replaceAll("\\\\", ""));
  return foreign ? `matches takes a JavaScript pattern, which has no ${foreign[0]}` : undefined;
}

export function compileCondition(expression: string): Condition {
  const evaluate = parseGuarded(expression);
  const nodes = nodesOf(evaluate.ast);
  return {
    holds(variables) {
      const result: unknown = evaluate(variables);
      if (typeof result !== "boolean") throw new TypeError("the result is neither true nor false");
      return result;
    },
    variables: new Set(nodes.flatMap((node) => (node.op === "id" ? node.args : []))),
    names: nodes.flatMap(namesIn),
  };
}

function namesIn(node: ASTNode): string[] {
  if (node.op === "." || node.op === ".?") return [node.args[1]];
  const key = node.op === "[]" || node.op === "[?]" ? node.args[1] : node.op === "in" ? node.args[0] : undefined;
  return key?.op === "value" && typeof key.args === "string" ? [key.args] : [];
}

/** The library's messages go on to draw the expression. */
export function firstLine(error: unknown): string {
  return messageOf(error).split("\n", 1).join();
}
