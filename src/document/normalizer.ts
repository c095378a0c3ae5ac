import type { z } from "zod";
import { foldKey, nearest, snakeCase } from "./key-spelling.js";
import type { Path, Source } from "./yaml.js";

export type Shape = z.core.JSONSchema.JSONSchema;

export interface Fault {
  path: Path;
  message: string;
}

const BOOLEANS = new Map([
  ...["true", "yes", "on"].map((word) => [word, true] as const),
  ...["false", "no", "off"].map((word) => [word, false] as const),
]);

/**
 * Gives a value the keys and types that a shape asks for, where the writer's meaning is certain. What the shape leaves
 * open, such as a contract, is not touched.
 */
export class Normalizer {
  readonly faults: Fault[] = [];
  readonly #source: Source;
  readonly #dropsNull: (path: Path) => boolean;

  constructor(source: Source, dropsNull: (path: Path) => boolean) {
    this.#source = source;
    this.#dropsNull = dropsNull;
  }

  normalize(value: unknown, shape: Shape, path: Path): unknown {
    const choices = choicesOf(shape);
    const choice = (...types: string[]): Shape | undefined => choices.find(({ type }) => types.includes(String(type)));
    const { items } = choice("array") ?? {};
    const itemShape = items instanceof Object && !Array.isArray(items) ? items : undefined;
    if (Array.isArray(value))
      return itemShape ? value.map((one, at) => this.normalize(one, itemShape, [...path, at])) : value;
    if (isPlain(value)) {
      const fields = bestFit(value, choices);
      return fields ? this.#members(value, fields, path) : value;
    }
    if (!["string", "number", "boolean"].includes(typeof value)) return value;
    // Only servers are ever listed this way. Read as one value, `write, money` would match no rule for `write`.
    if (itemShape && String(value).includes(",") && foldKey(String(path.at(-1))) !== "servers") {
      this.faults.push({ path, message: "has a comma: write a list in brackets, such as [a, b]" });
    }
    if (choice("string")) return typeof value === "string" ? value : (this.#source.spellingOf?.(path) ?? String(value));
    if (itemShape) return [this.normalize(value, itemShape, path)];
    if (typeof value !== "string") return value;
    if (choice("boolean")) return BOOLEANS.get(value.trim().toLowerCase()) ?? value;
    return choice("number", "integer") && /^-?\d+(\.\d+)?$/.test(value.trim()) ? Number(value) : value;
  }

  #members(given: Record<string, unknown>, fields: NonNullable<Shape["properties"]>, path: Path): object {
    const names = Object.keys(fields);
    const members = new Map<string, unknown>();
    for (const [key, value] of Object.entries(given)) {
      const at = [...path, key];
      const name = names.find((one) => foldKey(one) === foldKey(key));
      if (name === undefined) {
        // Editors find a JSON file's schema by this key.
        if (key !== "$schema") this.faults.push({ path: at, message: unknownField(key, names) });
      } else if (members.has(name)) {
        this.faults.push({ path: at, message: `${snakeCase(name)} is given twice` });
      } else if (value !== null || !this.#dropsNull(at)) {
        const shape = fields[name];
        members.set(name, shape instanceof Object ? this.normalize(value, shape, at) : value);
      }
    }
    return Object.fromEntries(members);
  }
}

export function isPlain(value: unknown): value is Record<string, unknown> {
  return value instanceof Object && Object.getPrototypeOf(value) === Object.prototype;
}

function choicesOf(shape: Shape): Shape[] {
  const types = [shape.type ?? []].flat().map((type) => ({ ...shape, type }));
  return [...types, ...[...(shape.anyOf ?? []), ...(shape.oneOf ?? [])].flatMap(choicesOf)];
}

/** Of the objects that a shape allows, the fields of the one that knows most of the keys. */
function bestFit(value: object, choices: Shape[]): Shape["properties"] {
  const keys = Object.keys(value).map(foldKey);
  const known = (fields: object): number => Object.keys(fields).filter((name) => keys.includes(foldKey(name))).length;
  return choices.flatMap(({ properties }) => (properties ? [properties] : [])).sort((a, b) => known(b) - known(a))[0];
}

function unknownField(key: string, names: string[]): string {
  const spelled = names.map(snakeCase);
  const meant = nearest(key, spelled);
  return meant ? `unknown field (did you mean ${meant}?)` : `unknown field (there are ${spelled.join(", ")})`;
}
