import type { Field } from "../../registry/field.js";
import { wordsOfName } from "../../registry/field.js";
import { converted, unitOfField } from "./units.js";

/** Any text field could hold digits, so only those count that are named for them. */
const NUMERIC_NAME = /\b(id|number|num|no|code|zip|year|amount|price|qty|quantity|limit|count)$/;
const DATE_NAME = /\b(date|time|datetime|day|when|at|on|until)$/;

export interface LeftOver {
  value: number;
  unit?: string;
  isInDate?: boolean;
}

/** The typed numbers that one of the empty fields could hold. */
export function unusedNumbers(leftOver: LeftOver[], emptyFields: Field[]): number[] {
  const unused = leftOver.filter((number) => emptyFields.some((field) => canHold(field, number)));
  return [...new Set(unused.map(({ value }) => value))];
}

function canHold(field: Field, number: LeftOver): boolean {
  const name = wordsOfName(field.name);
  if (number.isInDate)
    return DATE_NAME.test(name) || field.all("format").some((format) => /^(date|time)/.test(String(format)));
  const value = converted(number, unitOfField(field));
  if (field.options.length > 0) return field.options.some((option) => String(option) === String(value));
  const isWithin =
    field.all("minimum").every((limit) => value >= Number(limit)) &&
    field.all("maximum").every((limit) => value <= Number(limit));
  const fits = (type: string): boolean => {
    if (type === "string") return NUMERIC_NAME.test(name);
    return isWithin && (type === "number" || (type === "integer" && Number.isInteger(value)));
  };
  return field.types.some(fits);
}

/** A field that is absent, and every field inside it. */
export function addWithMembers(field: Field, fields: Set<Field>, depth = 0): void {
  // A contract may refer to itself.
  if (fields.has(field) || depth > 2) return;
  fields.add(field);
  const inner = field.types.includes("array") ? [field.at(0)] : field.members.values();
  for (const member of inner) addWithMembers(member, fields, depth + 1);
}
