import { foldKey, isSlipOf } from "../document/key-spelling.js";
import { isLongInteger, isObject, type Json } from "../protocol/json.js";
import { membersOf, type Path } from "../protocol/json-path.js";
import type { Violation } from "./contract.js";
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

/** Each text in a value that passes the test, with its path and what the contract says about it. */
export function textsIn(
  value: Json,
  field: Field,
  test: (text: string) => boolean,
  path: Path = [],
): { path: Path; text: string; field: Field }[] {
  if (typeof value === "string") return test(value) ? [{ path, text: value, field }] : [];
  return membersOf(value).flatMap(([key, member]) =>
    member instanceof Object || (typeof member === "string" && test(member))
      ? textsIn(member, field.at(key), test, [...path, key])
      : [],
  );
}

/** Where the value has the digits of a long integer, and the contract wants a number. */
export function longIntegerPaths(value: Json, root: Field): Path[] {
  return textsIn(value, root, isLongInteger).flatMap(({ path, field }) => (field.isNumeric ? [path] : []));
}

/** Undeclared keys that are nearly a declared field's name. A service would ignore them, and act on its default. */
export function misspeltKeys(value: Json, field: Field, path: Path = []): Violation[] {
  return membersOf(value).flatMap(([key, member]): Violation[] => {
    const meant = isObject(value) && fieldMeantBy(String(key), value, field);
    if (meant) return [{ path: [...path, key], message: `is not a field, but ${meant} is`, unknown: true }];
    return member instanceof Object ? misspeltKeys(member, field.at(key), [...path, key]) : [];
  });
}

function fieldMeantBy(key: string, object: object, field: Field): string | undefined {
  if (field.members.has(key) || field.all("required").flat().includes(key)) return undefined;
  const isMap = field.all("additionalProperties").some((schema) => isObject(schema) && Object.keys(schema).length > 0);
  const takesOtherKeys = isMap || field.all("patternProperties").length > 0;
  return [...field.members.keys()].find(
    (name) =>
      foldKey(name) === foldKey(key) || (!takesOtherKeys && !Object.hasOwn(object, name) && isSlipOf(key, name)),
  );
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
