import { isObject, type Json } from "../protocol/json.js";
import { membersOf, type Path } from "../protocol/json-path.js";
import type { Field } from "./field.js";

/** The value with the contract's defaults filled in, or the same value if there are none to fill in. */
export function withDefaults(value: Json, field: Field): Json {
  if (typeof value !== "object" || value === null) return value;
  const given = membersOf(value);
  const filled = given.map(([key, member]) => [key, withDefaults(member, field.at(key))] as const);
  const added = [...(isObject(value) ? field.members : [])].flatMap(([name, member]) => {
    const [fallback] = Object.hasOwn(value, name) ? [] : member.all("default");
    return fallback === undefined ? [] : [[name, fallback] as const];
  });
  if (added.length === 0 && filled.every(([, member], at) => member === given[at]?.[1])) return value;
  return Array.isArray(value) ? filled.map(([, member]) => member) : Object.fromEntries([...filled, ...added]);
}

/** The members that the contract neither declares nor explicitly allows. */
export function undeclaredPaths(value: Json, field: Field, path: Path = []): Path[] {
  if (typeof value !== "object") return [];
  const isClosed = isObject(value) && field.members.size > 0 && !field.takesAnyMember;
  return membersOf(value).flatMap(([key, member]) => {
    const isUndeclared = isClosed && !field.members.has(String(key)) && !field.all("required").flat().includes(key);
    return isUndeclared ? [[...path, key]] : undeclaredPaths(member, field.at(key), [...path, key]);
  });
}
