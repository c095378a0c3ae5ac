import { isObject, type Json, type JsonObject } from "../protocol/json.js";
import { pointerPath, valueAt } from "../protocol/json-path.js";

const BRANCHES = ["allOf", "anyOf", "oneOf", "then", "else"];

/** What a contract says about one place in a payload, gathered from all its branches and references. */
export class Field {
  readonly name: string;
  /** JSON Schema's type names. Empty if the contract does not say. */
  readonly types: string[];
  /** The values that `enum` and `const` list. */
  readonly options: Json[];
  readonly #root: JsonObject;
  readonly #schemas: JsonObject[];
  #members: Map<string, Field> | undefined;
  #other: Field | undefined;

  /** The payload as a whole. With no contract, nothing is known about any of its fields. */
  static root(contract: JsonObject = {}): Field {
    return new Field("", [contract], contract);
  }

  private constructor(name: string, given: (Json | undefined)[], root: JsonObject) {
    const parts = new Set(given);
    for (const part of parts) {
      if (!isObject(part)) continue;
      for (const branch of BRANCHES.flatMap((key) => part[key])) parts.add(branch);
      if (typeof part.$ref === "string") parts.add(valueAt(root, pointerPath(decodeURIComponent(part.$ref))));
    }
    this.name = name;
    this.#root = root;
    this.#schemas = [...parts].filter(isObject);
    this.types = [...new Set(this.all("type").flat().map(String))];
    this.options = [...this.all("const"), ...this.all("enum").flat()];
  }

  /** The keyword's value in each branch that has it. */
  all(keyword: string): Json[] {
    return this.#schemas.flatMap((schema) => (schema[keyword] === undefined ? [] : [schema[keyword]]));
  }

  /** The members that the contract declares. */
  get members(): ReadonlyMap<string, Field> {
    if (this.#members) return this.#members;
    const lists = this.all("properties").filter(isObject);
    const names = new Set(lists.flatMap(Object.keys));
    const schemasOf = (name: string): (Json | undefined)[] => lists.map((list) => valueAt(list, [name]));
    this.#members = new Map([...names].map((name) => [name, new Field(name, schemasOf(name), this.#root)]));
    return this.#members;
  }

  /** A list's items and undeclared members take their parent's name. */
  at(key: string | number): Field {
    const member = typeof key === "string" ? this.members.get(key) : undefined;
    if (member) return member;
    this.#other ??= new Field(this.name, [...this.all("items"), ...this.all("additionalProperties")], this.#root);
    return this.#other;
  }

  /** For a member that the contract does not declare. */
  named(name: string): Field {
    return new Field(name, this.#schemas, this.#root);
  }

  /** Whether the contract says, or leaves open, that this is a map with keys of any name. */
  get takesAnyMember(): boolean {
    const extra = this.all("additionalProperties");
    if (extra.some((schema) => schema !== false) || this.all("patternProperties").length > 0) return true;
    return this.members.size === 0 && extra.length === 0 && (this.types.length === 0 || this.types.includes("object"));
  }

  get isNumeric(): boolean {
    return !this.types.includes("string") && (this.types.includes("integer") || this.types.includes("number"));
  }

  /** False if the listed values, or the type `integer`, rule the value out. */
  canBe(value: string | number | boolean): boolean {
    if (this.options.length > 0 && !this.#schemas.some(isFree)) return this.options.includes(value);
    return (
      typeof value !== "number" ||
      Number.isInteger(value) ||
      !this.types.includes("integer") ||
      this.types.includes("number")
    );
  }

  /** The name and description, in lower case with spaces between words. */
  get about(): string {
    return [wordsOfName(this.name), ...this.all("description")].join(" ").toLowerCase();
  }

  /** The values that need no one to give them: a default, or the only value that the contract allows. */
  get presets(): Json[] {
    const isFixed = new Set(this.options.map((one) => JSON.stringify(one))).size === 1 && !this.#schemas.some(isFree);
    return [...this.all("default"), ...(isFixed && !this.types.includes("null") ? this.options : [])];
  }
}

/** Whether a branch takes values that it does not list. */
function isFree({ type, enum: listed, const: only }: JsonObject): boolean {
  return !!type && type !== "null" && !listed && only === undefined;
}

/** `limitPrice` and `limit_price` are both `limit price`. */
export function wordsOfName(name: string): string {
  return name
    .replace(/(?<=\p{Ll})(?=\p{Lu})|[_-]+/gu, " ")
    .trim()
    .toLowerCase();
}
