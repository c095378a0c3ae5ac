import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { asWritten, checkDocument, documentError } from "../document/check.js";
import { pathsRead, readText } from "../document/read-text.js";
import { type Path, parseYaml, type Source } from "../document/yaml.js";
import { messageOf } from "../protocol/text.js";
import { schemaOrigins } from "../registry/keyword-warnings.js";
import type { CommandMapping } from "../registry/mapping.js";
import { normalize } from "../registry/names.js";
import type { CommandRegistry } from "../registry/registry.js";
import { InvalidSchema } from "../registry/schema-faults.js";
import { commandFileSchema } from "./schema.js";

/** A mapping, and where it was written. */
export interface DeclaredMapping {
  mapping: CommandMapping;
  source: Source;
  path: Path;
}

/** The mappings of a file, or of every YAML and JSON file in and below a folder. */
export function readCommands(path: string): DeclaredMapping[] {
  if (!isFolder(path)) return readCommandFile(path);
  pathsRead.add(path);
  // Editors, macOS and Kubernetes all keep copies under names that start with a dot.
  const names = readdirSync(path).filter((name) => !/^[.~]/.test(name));
  return names
    .sort()
    .map((name) => join(path, name))
    .filter((member) => /\.(ya?ml|json|m?js)$/i.test(member) || isFolder(member))
    .flatMap(readCommands);
}

function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}

function readCommandFile(file: string): DeclaredMapping[] {
  if (/\.m?js$/i.test(file)) throw new TypeError(`Invalid commands ${file}: it has to be YAML or JSON.`);
  const source = parseYaml(readText(file, "commands"), `commands ${file}`, process.env);
  if (source.value === null) return [];
  const found = checkDocument(source, commandFileSchema, () => true);
  if (Array.isArray(found)) return found.map((mapping, index) => ({ mapping, source, path: [index] }));
  if (!("commands" in found)) return [{ mapping: found, source, path: [] }];
  return found.commands.map((mapping, index) => ({ mapping, source, path: ["commands", index] }));
}

/** @throws TypeError with the file and line of a mapping that is refused, or whose name another has. */
export function registerAll(declarations: DeclaredMapping[], registry: CommandRegistry): void {
  const holders = new Map<string, DeclaredMapping>();
  for (const declared of declarations) {
    const { command, aliases = [] } = declared.mapping;
    for (const name of [command, ...aliases]) {
      const holder = holders.get(normalize(name)) ?? declared;
      if (holder !== declared) throw mappingError(declared, `"${name}" is claimed by ${placeOf(holder)} too`);
      holders.set(normalize(name), declared);
    }
    noteOrigins(declared);
    withLocation(declared, () => registry.register(declared.mapping));
  }
}

function noteOrigins({ mapping, source, path }: DeclaredMapping): void {
  for (const field of ["requestSchema", "responseSchema"] as const) {
    const schema = mapping[field];
    if (schema && source.lineOf)
      schemaOrigins.set(schema, (inner) => placeOf({ mapping, source, path: [...path, field, ...inner] }).slice(0, -1));
  }
}

/** Runs a check of a mapping, and adds the mapping's file and line to any error. */
export function withLocation(declared: DeclaredMapping, check: () => void): void {
  try {
    check();
  } catch (error) {
    if (error instanceof InvalidSchema) {
      const faults = error.faults.map(({ path, message }) => ({ path: [...declared.path, ...path], message }));
      throw documentError(declared.source, ...faults);
    }
    throw mappingError(declared, messageOf(error).replace(/^Invalid mapping /, ""));
  }
}

export function mappingError({ source, path }: DeclaredMapping, message: string): TypeError {
  return documentError(source, { path, message });
}

function placeOf({ source, path }: DeclaredMapping): string {
  return source.lineOf ? `${source.what}, line ${source.lineOf(asWritten(source.value, path))},` : source.what;
}
