import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";

export const CONFIGURATION = "gateway.yaml";
export const POLICY_TESTS = "policy.test.yaml";
const FILES = [CONFIGURATION, "services.mjs", POLICY_TESTS];

/** A file that ships in the package, by its path from the package's root. */
export function packageFile(path: string): string {
  return fileURLToPath(new URL(`../../../${path}`, import.meta.url));
}

export function starterFile(name: string): string {
  return packageFile(`starter/${name}`);
}

/** Returns the paths that it wrote. @throws rather than overwrite a file. */
export function writeStarter(folder: string): string[] {
  return writeFiles(folder, Object.fromEntries(FILES.map((name) => [name, readFileSync(starterFile(name), "utf8")])));
}

/** The same for these texts, by their files' names. */
export function writeFiles(folder: string, texts: Record<string, string>): string[] {
  const targets = Object.keys(texts).map((name) => join(folder, name));
  const taken = targets.find((path) => existsSync(path));
  if (taken) throw new Error(`${taken} exists already, so nothing was written.`);
  mkdirSync(folder, { recursive: true });
  const schema = relative(folder, packageFile("dist/config.schema.json")).replaceAll("\\", "/");
  for (const [name, text] of Object.entries(texts)) {
    const hint = name === CONFIGURATION ? `# yaml-language-server: $schema=${schema}\n` : "";
    writeFileSync(join(folder, name), hint + text, { flag: "wx" });
  }
  return targets;
}
