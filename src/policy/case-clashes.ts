import { isObject, type Json } from "../protocol/json.js";
import { membersOf } from "../protocol/json-path.js";
import type { Field } from "../registry/field.js";

/** Going through upper case also folds the Kelvin sign and the long s, as Go does. */
export function foldCase(name: string): string {
  return name.toUpperCase().toLowerCase();
}

/**
 * Finds keys that a service may take for another: undeclared ones that differ only in case from a declared field or from
 * a second key. Go's JSON decoder and several others ignore case. The result maps the folded name to the key.
 */
export function caseClashes(
  value: Json,
  field: Field | undefined,
  found = new Map<string, string>(),
): Map<string, string> {
  if (typeof value !== "object") return found;
  const keys = isObject(value) ? Object.keys(value) : [];
  const undeclared = keys.filter((key) => !field?.members.has(key));
  const spellings = new Map<string, number>();
  for (const name of undeclared.length > 0 ? [...(field?.members.keys() ?? []), ...undeclared] : []) {
    spellings.set(foldCase(name), (spellings.get(foldCase(name)) ?? 0) + 1);
  }
  for (const key of undeclared) if ((spellings.get(foldCase(key)) ?? 0) > 1) found.set(foldCase(key), key);
  for (const [key, member] of membersOf(value))
    if (typeof member === "object") caseClashes(member, field?.at(key), found);
  return found;
}
