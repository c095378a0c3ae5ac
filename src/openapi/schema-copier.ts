import { isObject, type Json, type JsonObject } from "../protocol/json.js";
import { clip } from "../protocol/text.js";
import { compilePattern, toJavaScriptPattern } from "../registry/patterns.js";
import { standardize } from "../registry/standardize.js";
import { entriesOf, listOf, resolve, targetOf } from "./references.js";

const MAX_DESCRIPTION_CHARS = 160;
const TYPES = ["string", "number", "integer", "boolean", "object", "array", "null"];

const isNumber = (value: Json): boolean => Number.isFinite(value);
const isCount = (value: Json): boolean => Number.isInteger(value) && Number(value) >= 0;
const isFlag = (value: Json): boolean => typeof value === "boolean";
const isBound = (value: Json): boolean => isNumber(value) || isFlag(value);

/** The keywords that are copied as they are, if their value passes the test. */
const PLAIN: Record<string, (value: Json) => boolean> = {
  ...{ minimum: isNumber, maximum: isNumber, exclusiveMinimum: isBound, exclusiveMaximum: isBound },
  ...{ minLength: isCount, maxLength: isCount, minItems: isCount, maxItems: isCount },
  ...{ minProperties: isCount, maxProperties: isCount, uniqueItems: isFlag, nullable: isFlag },
  ...{ const: () => true, default: () => true },
  multipleOf: (value) => isNumber(value) && Number(value) > 0,
  format: (value) => /^(date|date-time|time|email|uuid|uri|ipv4|ipv6|binary)$/.test(String(value)),
  enum: (value) => listOf(value).length > 0,
  pattern: isUsablePattern,
};

interface Definition {
  name: string;
  schema?: JsonObject;
  /** The references in it. */
  uses: Set<string>;
}

/**
 * Copies a document's schemas into valid contracts for requests. It keeps what limits or explains a value, and leaves out
 * read-only properties and keywords that are malformed, as many are in real documents.
 */
export class SchemaCopier {
  readonly #document: JsonObject;
  /** By reference. Contracts share these copies, which keeps a large document's commands small. */
  readonly #definitions = new Map<string, Definition>();
  readonly #names = new Set<string>();

  constructor(document: JsonObject) {
    this.#document = document;
  }

  /** The contract for a schema that refers into the document, with all that it reaches under `$defs`. */
  contractOf(schema: JsonObject): JsonObject {
    const uses = new Set<string>();
    const contract = standardize(this.#copy(schema, uses), false);
    const definitions: [string, Json][] = [];
    // The set grows while it is read, so a circular schema needs no recursion.
    for (const reference of uses) {
      const definition = this.#definitionOf(reference);
      definition.schema ??= standardize(this.#copy(targetOf(this.#document, reference), definition.uses), false);
      definitions.push([definition.name, definition.schema]);
      for (const used of definition.uses) uses.add(used);
    }
    return definitions.length > 0 ? { ...contract, $defs: Object.fromEntries(definitions) } : contract;
  }

  isReadOnly(schema: Json): boolean {
    return resolve(this.#document, schema).readOnly === true;
  }

  #definitionOf(reference: string): Definition {
    let definition = this.#definitions.get(reference);
    if (!definition) {
      const plain = reference.replace(/.*\//, "").replace(/[^\w.-]+|^_*$|^__/g, "x");
      const name = this.#names.has(plain) ? `${plain}--${this.#names.size}` : plain;
      definition = { name, uses: new Set() };
      this.#names.add(name);
      this.#definitions.set(reference, definition);
    }
    return definition;
  }

  #copy(given: Json | undefined, uses: Set<string>): JsonObject {
    if (!isObject(given)) return {};
    const copy = (inner: Json): Json => (isFlag(inner) ? inner : this.#copy(inner, uses));
    const kept = Object.entries(given).filter(([key, value]) => Object.hasOwn(PLAIN, key) && PLAIN[key]?.(value));
    const schema: JsonObject = Object.fromEntries(kept);
    const types = [...new Set([given.type].flat())].filter((type) => TYPES.includes(String(type))).map(String);
    if (types.length > 0) schema.type = types.length === 1 ? String(types[0]) : types;
    if (typeof given.description === "string" && given.description.trim())
      schema.description = clip(given.description.trim().replace(/\s+/g, " "), MAX_DESCRIPTION_CHARS);
    if (typeof given.$ref === "string") {
      resolve(this.#document, given);
      uses.add(given.$ref);
      schema.$ref = `#/$defs/${this.#definitionOf(given.$ref).name}`;
    }
    for (const key of ["items", "additionalProperties", "not"]) {
      const inner = given[key];
      if (isObject(inner) || typeof inner === "boolean") schema[key] = copy(inner);
    }
    // Documents often list branches that overlap, which the service tells apart by a discriminator.
    const branches = { allOf: given.allOf, anyOf: given.anyOf ?? given.oneOf, prefixItems: given.prefixItems };
    for (const [key, list] of Object.entries(branches))
      if (listOf(list).length > 0) schema[key] = listOf(list).map(copy);
    const properties = entriesOf(given.properties);
    const readOnly = new Set(properties.flatMap(([name, inner]) => (this.isReadOnly(inner) ? name : [])));
    const writable = properties.filter(([name]) => !readOnly.has(name));
    if (properties.length > 0) schema.properties = Object.fromEntries(writable.map(([name, one]) => [name, copy(one)]));
    const required = listOf(given.required).filter((name) => typeof name === "string" && !readOnly.has(name));
    if (required.length > 0) schema.required = [...new Set(required)];
    if (isObject(given.dependentRequired)) {
      const lists = entriesOf(given.dependentRequired).map(([name, list]) => [name, listOf(list).map(String)]);
      schema.dependentRequired = Object.fromEntries(lists);
    }
    // Its patterns are not copied, so the members that they allow must not be refused.
    if (given.patternProperties) schema.additionalProperties = true;
    return schema;
  }
}

function isUsablePattern(pattern: Json): boolean {
  try {
    return typeof pattern === "string" && Boolean(compilePattern(toJavaScriptPattern(pattern), "u"));
  } catch {
    return false;
  }
}
