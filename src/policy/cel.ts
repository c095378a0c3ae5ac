import { type ASTNode, Environment, type ParseResult } from "@marcbachmann/cel-js";

const ARITHMETIC: Record<string, (a: number, b: number) => number> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
  "%": (a, b) => a % b,
};

/** CEL as policies have it. */
export const environment = new Environment({ homogeneousAggregateLiterals: false, enableOptionalTypes: true })
  .registerVariable("payload", "map<string, dyn>")
  .registerVariable("command", "string")
  .registerVariable("actor", "string")
  .registerVariable("inferred", "list<string>")
  .registerFunction("finite(dyn): dyn", finite)
  .registerFunction("string.normalize(): string", (text: string) => text.normalize("NFC"));

// JSON's numbers are CEL's doubles, and plain CEL would refuse `payload.qty * 2` for its whole number.
for (const [sign, apply] of Object.entries(ARITHMETIC)) {
  for (const operands of [`double ${sign} int`, `int ${sign} double`, ...(sign === "%" ? ["double % double"] : [])]) {
    environment.registerOperator(`${operands}: double`, (a: number | bigint, b: number | bigint) =>
      apply(Number(a), Number(b)),
    );
  }
}

/** NaN is neither above nor below a limit, so it would slip past every rule. An infinity is one step from it. */
function finite<Value>(value: Value): Value {
  if (typeof value === "number" && !Number.isFinite(value)) throw new RangeError("the result is not a number");
  return value;
}

type Evaluator = { run(node: ASTNode, context: unknown): unknown };
type Evaluate = (evaluator: Evaluator, node: ASTNode, context: unknown) => unknown;

/** The library cannot replace its own operators, so this replaces what one node does. That is why its version is pinned. */
function replaceEvaluation(node: ASTNode, replace: (original: Evaluate) => Evaluate): void {
  const meta: { evaluate: Evaluate } = Reflect.get(node, "meta");
  meta.evaluate = replace(meta.evaluate);
}

export function nodesOf(part: unknown): ASTNode[] {
  if (Array.isArray(part)) return part.flatMap(nodesOf);
  const isNode = (value: unknown): value is ASTNode => value instanceof Object && "op" in value;
  return isNode(part) ? [part, ...nodesOf(part.args)] : [];
}

/** The function throws if the expression cannot be evaluated, or if any of its arithmetic has no finite result. */
export function parseGuarded(expression: string, within: Environment = environment): ParseResult {
  const parsed = within.parse(expression);
  for (const node of nodesOf(parsed.ast)) {
    if (Object.hasOwn(ARITHMETIC, node.op) || (node.op === "call" && node.args[0] === "double")) {
      replaceEvaluation(node, (original) => (evaluator, self, context) => finite(original(evaluator, self, context)));
    } else if (node.op === "map") {
      // The library's own map literal drops keys such as `constructor`.
      const entries = node.args;
      const isAwkward = entries.some(
        ([key]) => key.op !== "value" || String(key.args) in Object.prototype || key.args === "prototype",
      );
      if (!isAwkward) continue;
      replaceEvaluation(
        node,
        () => (evaluator, _, context) =>
          new Map(entries.map(([key, value]) => [evaluator.run(key, context), evaluator.run(value, context)])),
      );
    }
  }
  return parsed;
}
