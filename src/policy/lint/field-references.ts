import type { ASTNode } from "@marcbachmann/cel-js";
import { nearest } from "../../document/key-spelling.js";
import type { Field } from "../../registry/field.js";

/** What an expression reads of the payload. */
export interface Reference {
  /** Such as `payload.items[].qty`. */
  path: string;
  /** The field in each contract that the rule is about. `undefined` where a contract allows anything. */
  fields: (Field | undefined)[];
}

/** The variables that stand for a part of the payload. */
export type Scope = ReadonlyMap<string, Reference | undefined>;

/** Follows an expression to the field that it reads. `onUnknown` is told of a name that no contract has. */
export function referenceOf(node: ASTNode, scope: Scope, onUnknown: (problem: string) => void): Reference | undefined {
  const inner = (part: ASTNode): Reference | undefined => referenceOf(part, scope, onUnknown);
  switch (node.op) {
    case "id":
      return scope.get(node.args);
    case ".":
    case ".?":
      return memberOf(inner(node.args[0]), node.args[1], onUnknown);
    case "[]":
    case "[?]": {
      const [parent, key] = node.args;
      const isName = key.op === "value" && typeof key.args === "string";
      return isName ? memberOf(inner(parent), String(key.args), onUnknown) : itemsOf(inner(parent));
    }
    case "rcall":
      return ["orValue", "value", "filter"].includes(node.args[0]) ? inner(node.args[1]) : undefined;
    default:
      return undefined;
  }
}

export function itemsOf(list: Reference | undefined): Reference | undefined {
  const isList = (field: Field | undefined): field is Field => field?.types.includes("array") ?? false;
  return (
    list && { path: `${list.path}[]`, fields: list.fields.map((field) => (isList(field) ? field.at(0) : undefined)) }
  );
}

export function memberOf(
  parent: Reference | undefined,
  name: string,
  onUnknown: (problem: string) => void,
): Reference | undefined {
  if (!parent || parent.fields.length === 0) return undefined;
  const fields = parent.fields.flatMap((field) => {
    if (!field) return [undefined];
    if (field.members.has(name)) return [field.at(name)];
    return field.takesAnyMember || field.all("required").flat().includes(name) ? [undefined] : [];
  });
  const path = `${parent.path}.${name}`;
  if (fields.length > 0) return { path, fields };
  const known = [...new Set(parent.fields.flatMap((field) => [...(field?.members.keys() ?? [])]))];
  const meant = nearest(name, known);
  const remedy = meant
    ? `Write ${JSON.stringify(meant)}, if that is meant.`
    : `Its fields are: ${known.join(", ") || "none"}.`;
  onUnknown(
    `${parent.path} has no field ${JSON.stringify(name)} in the contract of any command that it matches. ${remedy}`,
  );
  return undefined;
}
