import { checkDocument } from "../document/check.js";
import { readText } from "../document/read-text.js";
import { parseYaml, type Source } from "../document/yaml.js";
import { type CheckedDocument, documentSchema, type PolicyDocument } from "./document.js";

/** A document, the path of a YAML or JSON file, or the text of one. */
export type PolicySource = PolicyDocument | string;

/** @throws TypeError that names the field at fault and, for text, its line. */
export function readPolicy(source: PolicySource): { document: CheckedDocument; warnings: string[] } {
  const read = sourceOf(source);
  // A key without a value is never dropped: a rule that has lost its condition would match more than was meant.
  return { document: checkDocument(read, documentSchema), warnings: read.warnings ?? [] };
}

function sourceOf(source: PolicySource): Source {
  if (typeof source !== "string") return { what: "policy", value: source };
  if (/\n|: |^\s*\{/.test(source)) return parseYaml(source, "policy");
  return parseYaml(readText(source, "policy"), `policy ${source}`);
}
