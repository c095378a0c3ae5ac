import { readFileSync } from "node:fs";
import { type Document, isMap, isNode, isScalar, LineCounter, parseDocument, visit } from "yaml";
import type { z } from "zod";
import { messageOf } from "../protocol/text.js";
import { formatPath, parseOrThrow } from "../protocol/validation.js";
import { type CheckedDocument, documentSchema, type PolicyDocument } from "./document.js";

/** A document, the path of a YAML or JSON file, or the text of one. */
export type PolicySource = PolicyDocument | string;

/** @throws TypeError that names the field at fault and, for text, its line. */
export function readPolicy(source: PolicySource): CheckedDocument {
  if (typeof source !== "string") return parseOrThrow(documentSchema, source, "policy");
  return /\n|: |^\s*\{/.test(source) ? parseText(source, "policy") : parseText(readText(source), `policy ${source}`);
}

function readText(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw new TypeError(`Cannot read the policy: ${messageOf(error)}`);
  }
  const [first, second] = bytes;
  let encoding = "utf-8";
  if (first === 0xff || second === 0) encoding = "utf-16le";
  if (first === 0xfe || first === 0) encoding = "utf-16be";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    // Guessing the code page could change a name that a rule matches.
    const line =
      bytes
        .toString()
        .split("\n")
        .findIndex((text) => text.includes("\ufffd")) + 1;
    throw new TypeError(`Invalid policy ${path}: line ${line} is in a legacy code page. Save the file as UTF-8.`);
  }
}

/** JSON is YAML too. */
function parseText(text: string, what: string): CheckedDocument {
  const lineCounter = new LineCounter();
  const document = parseDocument(text.replace(/\r\n?/g, "\n"), { lineCounter, prettyErrors: false, merge: true });
  const at = (offset: number, message: string): string =>
    `line ${Math.max(1, lineCounter.linePos(offset).line)}: ${message}`;
  const refuse = (faults: string[]): TypeError => new TypeError(`Invalid ${what}: ${faults.join("; ")}`);
  // A warning counts too: an unquoted `when: !payload.x` is a YAML tag, and would lose its negation.
  const problems = [...document.errors, ...document.warnings];
  if (problems.length > 0) throw refuse(problems.slice(0, 3).map(({ pos, message }) => at(pos[0], message)));
  const tag = strayTag(document);
  if (tag !== undefined) throw refuse([at(tag, "a value that starts with ! has to be in quotes")]);
  const parsed = documentSchema.safeParse(document.toJS());
  if (parsed.success) return parsed.data;
  const faults = parsed.error.issues.flatMap(faultsOf);
  throw refuse(
    faults.map(({ path, message }) =>
      at(offsetOf(document, path), `${formatPath(path) || "the document"}: ${message}`),
    ),
  );
}

function strayTag(document: Document): number | undefined {
  let offset: number | undefined;
  visit(document, {
    Scalar(_, { tag, range }) {
      if (tag === "!") offset ??= range?.[0];
    },
  });
  return offset;
}

function faultsOf(issue: z.core.$ZodIssue): { path: PropertyKey[]; message: string }[] {
  if (issue.code !== "unrecognized_keys") return [issue];
  return issue.keys.map((key) => ({ path: [...issue.path, key], message: "unknown field" }));
}

/** Where a path's key stands, or the nearest thing above it if it is absent. */
function offsetOf(document: Document, path: PropertyKey[]): number {
  if (path.length === 0) return 0;
  const parent = document.getIn(path.slice(0, -1), true);
  const node = isMap(parent)
    ? parent.items.find(({ key }) => isScalar(key) && String(key.value) === path.at(-1))?.key
    : document.getIn(path, true);
  return (isNode(node) ? node.range?.[0] : undefined) ?? offsetOf(document, path.slice(0, -1));
}
