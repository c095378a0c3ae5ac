// npm run docs rewrites the generated tables in docs/. With --check it changes nothing, and fails on a stale table or a broken link.
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { TABLES } from "./tables.js";

const PAGES = ["README.md", "CONTRIBUTING.md", ...readdirSync("docs").map((name) => `docs/${name}`)];

function withTables(text: string): string {
  return text.replace(/(<!-- generated: (.+?) -->\n).*?(<!-- end -->)/gs, (_, start, name: string, end) => {
    const make = TABLES[name];
    if (!make) throw new Error(`There is no table "${name}".`);
    return `${start}\n${make()}\n\n${end}`;
  });
}

function brokenLinks(page: string, text: string): string[] {
  return [...text.matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].flatMap(([link, path = "", anchor]) => {
    const target = path ? join(dirname(page), path) : page;
    if (!existsSync(target)) return link;
    const headings = anchor ? [...readFileSync(target, "utf8").matchAll(/^#+ (.*)/gm)] : [];
    const anchors = headings.map(([, title = ""]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
    return anchor && !anchors.includes(anchor) ? link : [];
  });
}

for (const page of PAGES.filter((name) => name.endsWith(".md"))) {
  const text = readFileSync(page, "utf8");
  const fresh = withTables(text);
  const faults = brokenLinks(page, fresh).map((link) => `a broken link ${link}`);
  if (fresh !== text && process.argv.includes("--check")) faults.push("a stale table. Run: npm run docs");
  else if (fresh !== text) writeFileSync(page, fresh);
  for (const fault of faults) console.error(`${page} has ${fault}`);
  if (faults.length > 0) process.exitCode = 1;
}
