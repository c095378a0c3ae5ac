import { spawnSync } from "node:child_process";
import { relative, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { readText } from "../document/read-text.js";
import { digest } from "../protocol/digest.js";
import { messageOf } from "../protocol/text.js";

const TYPESCRIPT =
  "This Node cannot load TypeScript. Name a .mjs file, or run: npx tsx node_modules/.bin/command-gateway";

/** The digest of each module's text when it was first loaded. */
const firstTexts = new Map<string, string>();

/** The default export of a user's module, which is loaded anew if its text has changed. @throws TypeError that names the file. */
export async function importDefault(file: string, kind: string): Promise<unknown> {
  // Also for the sake of its errors: Node would run a legacy code page, with its letters replaced.
  const version = digest(readText(file, kind));
  const url = pathToFileURL(resolve(file)).href;
  if (!firstTexts.has(url)) firstTexts.set(url, version);
  const query = firstTexts.get(url) === version ? "" : `?${version}`;
  const loaded: { default?: unknown } = await import(url + query).catch((error) => {
    const cause = error?.code === "ERR_UNKNOWN_FILE_EXTENSION" ? `${TYPESCRIPT} ${process.argv[2]}` : messageOf(error);
    const place = placeOfError(error);
    throw new TypeError(`Cannot load the ${kind} ${syntaxFault(file) ?? `${file}: ${cause}${place && ` (${place})`}`}`);
  });
  if (loaded.default === undefined) throw new TypeError(`Invalid ${kind} ${file}: it has no default export.`);
  return loaded.default;
}

/** The file, line and cause of a syntax error, which `import` reports with no line. Nothing in the file is run. */
export function syntaxFault(file: string): string | undefined {
  if (!/\.[cm]?js$/i.test(file)) return undefined;
  const { stderr } = spawnSync(process.execPath, ["--check", resolve(file)], { encoding: "utf8" });
  const [, line, cause] = /:(\d+)\n.*^SyntaxError: ([^\n]*)/ms.exec(stderr ?? "") ?? [];
  return cause && `${file}, line ${line}: ${cause}`;
}

/** The innermost file and line of the user's own code in an error's stack, or an empty text. */
export function placeOfError(error: unknown): string {
  const frames = [
    ...String(Object(error).stack).matchAll(
      /^ +at .*?(file:\/\/[^?\s]+?|(?<=[ (])\/[^?()]+?)(?:\?\w+)?:(\d+):\d+\)?$/gm,
    ),
  ];
  const [, where, line] = frames.find(([frame]) => !frame.includes("node_modules")) ?? [];
  return where ? `${relative(".", where.startsWith("file:") ? fileURLToPath(where) : where)}, line ${line}` : "";
}
