import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { resolve } from "node:path";

/** It is thrown away with node_modules. */
const FOLDER = resolve("node_modules/.cache/interop");

export const PYTHON = `${FOLDER}/bin/python`;
/** For `PYTHONPATH`: the newest natbus, which chat UIs and services may have though the Python gateway cannot. */
export const NEWEST_NATBUS = `${FOLDER}/newest`;

export function isInstalled(): boolean {
  return existsSync(`${NEWEST_NATBUS}/natbus`);
}

/** Needs Python 3.11 or later. */
export function install(): void {
  const pip = (...args: string[]): Buffer => execFileSync(PYTHON, ["-m", "pip", "install", "--quiet", ...args]);
  if (!existsSync(PYTHON)) execFileSync("python3", ["-m", "venv", FOLDER]);
  pip("-r", "interop/requirements.txt");
  if (!isInstalled()) pip("--no-deps", "--target", NEWEST_NATBUS, "natbus==1.0.0");
}
