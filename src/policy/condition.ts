import { Environment } from "@marcbachmann/cel-js";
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
  .registerVariable("actor", "string");

// JSON's numbers are CEL's doubles, and plain CEL would refuse `payload.qty * 2` for its whole number.
for (const [sign, apply] of Object.entries(ARITHMETIC)) {
  for (const operands of [`double ${sign} int`, `int ${sign} double`]) {
    environment.registerOperator(`${operands}: double`, (a: number | bigint, b: number | bigint) => {
      const result = apply(Number(a), Number(b));
      // NaN is neither above nor below a limit, so it would slip past every rule.
      if (!Number.isFinite(result)) throw new RangeError("the result is not a number");
      return result;
    });
  }
}

export type Condition = (variables: { payload: JsonObject; command: string; actor: string }) => boolean;

/** Why an expression can never serve as a condition, if it cannot. */
export function conditionFault(expression: string): string | undefined {
  const { valid, type, error } = environment.check(expression);
  if (!valid) return firstLine(error);
  return type === "bool" || type === "dyn" ? undefined : `gives ${type}, not true or false`;
}

/** The condition throws if it cannot be evaluated for a request. */
export function compileCondition(expression: string): Condition {
  const evaluate = environment.parse(expression);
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
