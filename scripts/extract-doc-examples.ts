// Writes each TypeScript block of the README and the docs to a file of its own, for the type checker.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename } from "node:path";

const FOLDER = ".doc-examples";

rmSync(FOLDER, { recursive: true, force: true });
mkdirSync(FOLDER);
for (const page of ["README.md", ...readdirSync("docs").map((name) => `docs/${name}`)]) {
  const blocks = [...readFileSync(page, "utf8").matchAll(/^```ts\n(.*?)^```$/gms)];
  for (const [index, [, code = ""]] of blocks.entries()) {
    writeFileSync(`${FOLDER}/${basename(page, ".md")}-${index + 1}.ts`, code);
  }
}
