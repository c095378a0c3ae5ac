import type { ASTNode } from "@marcbachmann/cel-js";
import { nearest } from "../../document/key-spelling.js";
import type { Field } from "../../registry/field.js";
import type { CommandRegistry } from "../../registry/registry.js";
import { environment } from "../cel.js";
import { itemsOf, memberOf, type Reference, referenceOf, type Scope } from "./field-references.js";

const MACROS = ["all", "exists", "exists_one", "map", "filter"];
const TEXT_METHODS = ["startsWith", "endsWith", "contains", "matches"];
const WORDS: Record<string, string> = {
  string: "text",
  number: "a number",
  boolean: "true or false",
  array: "a list",
  object: "an object",
};

type Literal = string | number | boolean;
type Commands = { registry: CommandRegistry; isPartial?: boolean };

/** Checks a condition's fields and comparisons against the contracts of the commands that its rule is about. */
export function conditionProblems(
  expression: string | undefined,
  contracts: (Field | undefined)[],
  commands: Commands,
): string[] {
  if (expression === undefined) return [];
  const checker = new ConditionChecker(commands);
  checker.visit(environment.parse(expression).ast, new Map([["payload", { path: "payload", fields: contracts }]]));
  return checker.problems;
}

class ConditionChecker {
  readonly problems: string[] = [];
  readonly #commands: Commands;
  readonly #report = (problem: string): void => void this.problems.push(problem);

  constructor(commands: Commands) {
    this.#commands = commands;
  }

  visit(node: ASTNode, scope: Scope): void {
    referenceOf(node, scope, this.#report);
    if (node.op === "rcall") {
      this.#visitMethod(node.args, scope);
      return;
    }
    if (node.op === "in") this.#checkMembership(...node.args, scope);
    if (
      node.op === "==" ||
      node.op === "!=" ||
      node.op === "<" ||
      node.op === "<=" ||
      node.op === ">" ||
      node.op === ">="
    ) {
      const [left, right] = node.args;
      const isOrdering = !["==", "!="].includes(node.op);
      this.#checkComparison(left, right, isOrdering, scope);
      if (literalOf(left) !== undefined) this.#checkComparison(right, left, isOrdering, scope);
    }
    for (const child of node.op === "value" ? [] : [node.args].flat(2))
      if (child instanceof Object) this.visit(child, scope);
  }

  #visitMethod([name, receiver, args]: [string, ASTNode, ASTNode[]], scope: Scope): void {
    const [variable, value] = args;
    const reference = referenceOf(receiver, scope, this.#report);
    this.visit(receiver, scope);
    if (TEXT_METHODS.includes(name) && reference && !allows(reference, "string")) {
      this.#report(
        `${reference.path} is ${describe(reference)}, and ${name} takes text.${allows(reference, "array") ? " For a list, write VALUE in the list." : ""}`,
      );
    }
    const bound = name === "bind" && value ? referenceOf(value, scope, this.#report) : itemsOf(reference);
    const binds = variable?.op === "id" && [...MACROS, "bind"].includes(name);
    for (const part of args.slice(Number(binds)))
      this.visit(
        part,
        binds && !(name === "bind" && part === value) ? new Map(scope).set(variable.args, bound) : scope,
      );
  }

  #checkMembership(item: ASTNode, collection: ASTNode, scope: Scope): void {
    for (const member of collection.op === "list" ? collection.args : [])
      this.#checkComparison(item, member, false, scope);
    const literal = literalOf(item);
    const reference = referenceOf(collection, scope, this.#report);
    if (literal === undefined) return;
    if (collection.op === "id" && collection.args === "inferred")
      memberOf(scope.get("payload"), String(literal).split(/[.[]/)[0] ?? "", this.#report);
    else if (reference && allows(reference, "array")) this.#checkValue(itemsOf(reference) ?? reference, literal, false);
    else if (typeof literal === "string") memberOf(reference, literal, this.#report);
  }

  #checkComparison(subject: ASTNode, other: ASTNode, isOrdering: boolean, scope: Scope): void {
    const literal = literalOf(other);
    const reference = referenceOf(subject, scope, this.#report);
    if (subject.op === "id" && subject.args === "command" && !scope.has("command") && !isOrdering)
      this.#checkCommand(literal);
    // `x.orValue(0) == 0` holds for an absent field, whatever its type.
    const fallback =
      subject.op === "rcall" && subject.args[0] === "orValue" ? subject.args[2].map(literalOf)[0] : undefined;
    if (reference && literal !== undefined && (isOrdering || literal !== fallback))
      this.#checkValue(reference, literal, isOrdering);
    const second = referenceOf(other, scope, this.#report);
    if (reference && second && !Object.keys(WORDS).some((kind) => allows(reference, kind) && allows(second, kind))) {
      this.#report(
        `it compares ${reference.path}, which is ${describe(reference)}, with ${second.path}, which is ${describe(second)}. Convert one with double() or string().`,
      );
    }
  }

  #checkValue(reference: Reference, literal: Literal, isOrdering: boolean): void {
    const { path, fields } = reference;
    const written = JSON.stringify(literal);
    const isNumericText = typeof literal === "string" && /^[+-]?\d[\d,]*(\.\d+)?$/.test(literal);
    if (!allows(reference, typeof literal)) {
      const asText = isOrdering ? `double(${path})` : JSON.stringify(String(literal));
      const remedy = allows(reference, "string") ? `Write ${asText}.` : `Compare it with ${describe(reference)}.`;
      this.#report(
        `it compares ${path} with ${written}, a type that the contract does not allow there: the field is ${describe(reference)}. ${remedy}`,
      );
    } else if (isOrdering) {
      const isDate = fields.some((field) => field?.all("format").some((format) => String(format).startsWith("date")));
      if (isNumericText && !isDate)
        this.#report(
          `it orders text that looks like a number, letter by letter, so "60" is above "500". Write double(${path}) and ${literal} without quotes.`,
        );
    } else if (fields.length > 0 && !written.includes("${") && !fields.some((field) => field?.canBe(literal) ?? true)) {
      const options = [...new Set(fields.flatMap((field) => field?.options ?? []))].map((option) =>
        JSON.stringify(option),
      );
      this.#report(
        `${path} is never ${written}. Write ${options.length > 0 ? `one of ${options.join(", ")}` : "a whole number"}.`,
      );
    }
  }

  /** Unlike the `command` key, the variable is compared exactly. */
  #checkCommand(literal: Literal | undefined): void {
    const { registry, isPartial } = this.#commands;
    const names = registry.list().map(({ command }) => command);
    if (typeof literal !== "string" || names.includes(literal)) return;
    const meant = registry.get(literal)?.command ?? nearest(literal, names);
    if (meant || !isPartial)
      this.#report(
        `no command has the exact name ${JSON.stringify(literal)}. ${meant ? `Write ${JSON.stringify(meant)}.` : "Correct it."}`,
      );
  }
}

function literalOf(node: ASTNode): Literal | undefined {
  if (node.op === "-_") return typeof literalOf(node.args) === "number" ? -Number(literalOf(node.args)) : undefined;
  const value = node.op === "value" ? node.args : undefined;
  if (typeof value === "bigint") return Number(value);
  return typeof value === "string" || typeof value === "number" || typeof value === "boolean" ? value : undefined;
}

function kindsOf(field: Field | undefined): string[] {
  const kinds = field?.types.length ? field.types : (field?.options.map((option) => typeof option) ?? []);
  return kinds.length > 0 ? kinds.map((kind) => (kind === "integer" ? "number" : kind)) : Object.keys(WORDS);
}

function allows({ fields }: Reference, kind: string): boolean {
  return fields.length === 0 || fields.some((field) => kindsOf(field).includes(kind));
}

function describe({ fields }: Reference): string {
  return [...new Set(fields.flatMap(kindsOf))].map((kind) => WORDS[kind] ?? kind).join(" or ");
}
