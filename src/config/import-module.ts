import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { readText } from "../document/read-text.js";
import { messageOf } from "../protocol/text.js";

/** The default export of a user's module. @throws TypeError that names the file. */
export async function importDefault(file: string, kind: string): Promise<unknown> {
  // For the sake of its errors: Node would run a legacy code page, with its letters replaced.
  readText(file, kind);
  const loaded: { default?: unknown } = await import(pathToFileURL(resolve(file)).href).catch((error) => {
    throw new TypeError(`Cannot load the ${kind} ${file}: ${messageOf(error)}`);
  });
  if (loaded.default === undefined) throw new TypeError(`Invalid ${kind} ${file}: it has no default export.`);
  return loaded.default;
}
