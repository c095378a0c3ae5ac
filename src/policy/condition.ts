import { type ASTNode, Environment, serialize } from "@marcbachmann/cel-js";
import type { JsonObject } from "../protocol/json.js";
import { messageOf } from "../protocol/text.js";

const ARITHMETIC: Record<string, (a: number, b: number) => number> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
  "%": (a, b) => a % b,
};

const environment = new Environment({ homogeneousAggregateLiterals: false, enableOptionalTypes: true })
  .registerVariable("payload", "map<string, dyn>")
  .registerVariable("command", "string")
  .registerVariable("actor", "string")
  .registerVariable("inferred", "list<string>");

/** NaN is neither above nor below a limit, so it would slip past every rule. */
function finite<Value>(value: Value): Value {
  if (typeof value === "number" && !Number.isFinite(value)) throw new RangeError("the result is not a number");
  return value;
}

environment.registerFunction("finite(dyn): dyn", finite);

// JSON's numbers are CEL's doubles, and plain CEL would refuse `payload.qty * 2` for its whole number.
for (const [sign, apply] of Object.entries(ARITHMETIC)) {
  for (const operands of [`double ${sign} int`, `int ${sign} double`, ...(sign === "%" ? ["double % double"] : [])]) {
    environment.registerOperator(`${operands}: double`, (a: number | bigint, b: number | bigint) =>
      finite(apply(Number(a), Number(b))),
    );
  }
}

/** Syntax that means one thing in RE2, which CEL specifies, and silently another in JavaScript. */
const RE2_ONLY = /\[:\^?[a-z]+:\]|\\[pPAzQEC]|\\x\{/;

export type Condition = (variables: {
  payload: JsonObject;
  command: string;
  actor: string;
  inferred: readonly string[];
}) => boolean;

/** Why an expression can never serve as a condition, if it cannot. */
export function conditionFault(expression: string): string | undefined {
  const { valid, type, error } = environment.check(expression);
  if (!valid) return firstLine(error);
  if (type !== "bool" && type !== "dyn") return `gives ${type}, not true or false`;
  return nodesOf(environment.parse(expression).ast).map(patternFault).find(Boolean);
}

export function readsVariable(expression: string, name: string): boolean {
  return nodesOf(environment.parse(expression).ast).some((node) => node.op === "id" && node.args === name);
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

function isNode(value: unknown): value is ASTNode {
  return value instanceof Object && "op" in value;
}

function nodesOf(part: unknown): ASTNode[] {
  if (Array.isArray(part)) return part.flatMap(nodesOf);
  return isNode(part) ? [part, ...nodesOf(part.args)] : [];
}

function canGiveNaN(node: ASTNode): boolean {
  return node.op === "/" || (node.op === "call" && node.args[0] === "double");
}

/** The library's own operators cannot be replaced, so the results of those that can give NaN go through `finite`. */
function guarded(part: unknown): unknown {
  if (Array.isArray(part)) return part.map(guarded);
  if (!isNode(part)) return part;
  const copy = { op: part.op, args: guarded(part.args) };
  return canGiveNaN(part) ? { op: "call", args: ["finite", [copy]] } : copy;
}

function parseGuarded(expression: string): ReturnType<typeof environment.parse> {
  const parsed = environment.parse(expression);
  const ast = nodesOf(parsed.ast).some(canGiveNaN) && guarded(parsed.ast);
  return isNode(ast) ? environment.parse(serialize(ast)) : parsed;
}

/** The condition throws if it cannot be evaluated for a request. */
export function compileCondition(expression: string): Condition {
  const evaluate = parseGuarded(expression);
  return (variables) => {
    const result: unknown = evaluate(variables);
    if (typeof result !== "boolean") throw new TypeError("the result is neither true nor false");
    return result;
  };
}

/** The library's messages go on to draw the expression. */
export function firstLine(error: unknown): string {
  return messageOf(error).split("\n", 1).join();
}
