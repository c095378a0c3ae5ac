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
  const targets = FILES.map((name) => join(folder, name));
  const taken = targets.find((path) => existsSync(path));
  if (taken) throw new Error(`${taken} exists already, so nothing was written.`);
  mkdirSync(folder, { recursive: true });
  const schema = relative(folder, packageFile("dist/config.schema.json")).replaceAll("\\", "/");
  for (const name of FILES) {
    const hint = name === CONFIGURATION ? `# yaml-language-server: $schema=${schema}\n` : "";
    writeFileSync(join(folder, name), hint + readFileSync(starterFile(name), "utf8"), { flag: "wx" });
  }
  return targets;
}
