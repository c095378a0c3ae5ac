import { isObject, type Json } from "./json.js";

export type Path = (string | number)[];

/** `undefined` removes the member. */
export interface Edit<Value = Json> {
  path: Path;
  value: Value | undefined;
}

export function valueAt(root: Json | undefined, path: Path): Json | undefined {
  return path.reduce<Json | undefined>((value, key) => {
    if (Array.isArray(value)) return value[Number(key)];
    return isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined;
  }, root);
}

/** Each value that has no members, with its path. An empty list or object inside the root is one too. */
export function leavesOf(root: Json, path: Path = []): { path: Path; value: Json }[] {
  const members = membersOf(root);
  if (members.length === 0) return path.length > 0 ? [{ path, value: root }] : [];
  return members.flatMap(([key, member]) => leavesOf(member, [...path, key]));
}

export function membersOf(value: Json): [string | number, Json][] {
  if (Array.isArray(value)) return [...value.entries()];
  return isObject(value) ? Object.entries(value) : [];
}

/** A copy with other values at paths that exist. */
export function edited<Root extends Json>(root: Root, edits: Edit[]): Root;
export function edited(root: Json, edits: Edit<unknown>[]): unknown;
export function edited(root: Json, edits: Edit<unknown>[]): unknown {
  const copy = structuredClone(root);
  for (const { path, value } of edits) {
    const parent = valueAt(copy, path.slice(0, -1));
    const key = path.at(-1);
    if (key === undefined || !(parent instanceof Object)) continue;
    if (value === undefined) Reflect.deleteProperty(parent, key);
    else Reflect.defineProperty(parent, key, { value });
  }
  return copy;
}

/** The keys in a JSON Pointer such as `/a/0`. */
export function pointerPath(pointer: string): string[] {
  return pointer
    .split("/")
    .slice(1)
    .map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"));
}
