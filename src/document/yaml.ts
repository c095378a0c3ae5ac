import {
  type Document,
  type ErrorCode,
  isAlias,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
} from "yaml";
import { isExact } from "../protocol/json.js";
import { messageOf } from "../protocol/text.js";
import { type Environment, References } from "./env-references.js";

export type Path = PropertyKey[];

/** A value, and what is known of the text that it came from. */
export interface Source {
  /** Such as `policy rules.yaml`. */
  what: string;
  value: unknown;
  /** What may not have been read as its writer meant. Each names its line. */
  warnings?: string[];
  lineOf?(path: Path): number;
  /** How a number or a boolean was written: `007` is a name where one is wanted. */
  spellingOf?(path: Path): string | undefined;
}

const MAX_FAULTS = 3;
const OUR_WORDS: Partial<Record<ErrorCode, string>> = {
  MULTIPLE_DOCS: "a second document starts here, and a file holds one",
  BLOCK_AS_IMPLICIT_KEY: "put a value with a colon in quotes. If there is none, a line here is indented too far",
};

/** Several faults get a line each. */
export function faultsError(what: string, faults: string[]): TypeError {
  return new TypeError(faults.map((fault) => `Invalid ${what}: ${fault}`).join("\n"));
}

/**
 * JSON is YAML too. With an environment, `${NAME}` is filled in.
 * @throws TypeError with the line at fault.
 */
export function parseYaml(given: string, what: string, environment?: Environment): Source {
  const clean = withoutJsonComments(withoutEditorMarks(given));
  const references = environment && new References(clean, environment);
  const lineCounter = new LineCounter();
  const text = references?.text ?? clean;
  const warnings: string[] = [];
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true });
  const lineAt = (offset: number): number => Math.max(1, lineCounter.linePos(offset).line);
  // A warning counts too: an unquoted `when: !payload.x` is a YAML tag, and would lose its negation.
  const faults = [...document.errors, ...document.warnings].map(({ pos, code, message }) => ({
    offset: pos[0],
    message: OUR_WORDS[code] ?? message,
  }));
  visit(document, {
    Alias(_, node) {
      const message = "a value that starts with * has to be in quotes, unless it names an anchor";
      if (!node.resolve(document)) faults.push({ offset: node.range?.[0] ?? 0, message });
    },
    Scalar(_, node, ancestors) {
      const fault = (message: string): number => faults.push({ offset: node.range?.[0] ?? 0, message });
      if (node.tag === "!") fault("a value that starts with ! has to be in quotes");
      const { source = "" } = node;
      const end = node.range?.[1] ?? 0;
      // An empty value ends where the comment begins.
      if (node.type === "PLAIN" && /^[ \t]*#[^\s#]/.test(text.slice(end, end + 200))) {
        const remedy = "Put the value in quotes, or a space after the # if it starts a comment.";
        warnings.push(`In ${what}, line ${lineAt(end)}: the value is cut off at the #. ${remedy}`);
      }
      // A postcode or an account, which would lose its zeros.
      if (typeof node.value === "number" && /^0\d+$/.test(source)) node.value = source;
      if (typeof node.value === "number" && /^-?\d+$/.test(source) && !isExact(source) && !isBound(ancestors.at(-1))) {
        fault("this number would be rounded; put it in quotes");
      }
      if (typeof node.value !== "string") return;
      if (node.type === "PLAIN" && /^[“„‘].*[”“’]$/s.test(node.value)) fault("use straight quotes, not curly ones");
      const filled = references?.fill(node.value, fault) ?? node.value;
      // A variable that is empty gives no value.
      node.value = filled === "" && node.value !== "" ? null : filled;
    },
  });
  const lines = faults.slice(0, MAX_FAULTS).map(({ offset, message }) => `line ${lineAt(offset)}: ${message}`);
  if (lines.length > 0) throw faultsError(what, lines);
  return {
    what,
    warnings,
    value: plainValue(document, what),
    lineOf: (path) => lineAt(find(document, path).offset),
    spellingOf(path) {
      const { node } = find(document, path);
      return isScalar(node) ? node.source : undefined;
    },
  };
}

/** Generated contracts give 64-bit limits, and those do their job when rounded. */
function isBound(parent: unknown): boolean {
  return isPair(parent) && /m(in|ax)imum$/i.test(String(parent.key));
}

/** Line ends, repeated byte-order marks, an end-of-file mark, and the no-break spaces of text copied from a page. */
function withoutEditorMarks(text: string): string {
  return text
    .replace(/\r*\n|\r/g, "\n")
    .replace(/^\ufeff+/gm, "")
    .replace(/(?<=\n|^|[}\]])[\p{Cc}\s]+$/u, (end) => end.replace(/[^\n]/g, ""))
    .replace(/\n---\s*$/, "\n")
    .replace(/^[ \u00a0-]*(?:\w+:\u00a0)?/gm, (start) => start.replaceAll("\u00a0", " "));
}

/** Editors allow them in JSON. YAML would take them for a part of the next key or the last value. */
function withoutJsonComments(text: string): string {
  if (!/^\s*(?:[{[]|\/[/*])/.test(text)) return text;
  const stringOrComment = /"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|(?<![^\s,{}[\]"])(\/\/.*|\/\*[\s\S]*?\*\/)/g;
  return text.replace(stringOrComment, (all, comment?: string) => comment?.replace(/[^\n]/g, " ") ?? all);
}

function plainValue(document: Document, what: string): unknown {
  try {
    const value: unknown = document.toJS({ maxAliasCount: 10_000 });
    // An alias inside its own anchor has no end.
    JSON.stringify(value);
    return value;
  } catch (error) {
    throw new TypeError(`Invalid ${what}: ${messageOf(error).split("\n")[0]}`);
  }
}

/** The node at a path, and where its key stands, or else the nearest thing above it. */
function find(document: Document, path: Path): { node: unknown; offset: number } {
  let node: unknown = document.contents;
  let offset = 0;
  for (const step of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const marker = pair?.key ?? node;
    offset = (isNode(marker) ? marker.range?.[0] : undefined) ?? offset;
    if (isAlias(node)) node = node.resolve(document);
  }
  return { node, offset };
}
