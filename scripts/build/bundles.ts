import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type BuildOptions, build, type Plugin } from "esbuild";

/** Where `x.browser.ts` stands beside `x.ts`, browsers get that. */
const browserFiles: Plugin = {
  name: "browser-files",
  setup(builder) {
    builder.onResolve({ filter: /^\..*\.js$/ }, ({ path, resolveDir }) => {
      const twin = join(resolveDir, path.replace(/\.js$/, ".browser.ts"));
      return existsSync(twin) ? { path: twin } : undefined;
    });
  },
};

/** zod's other languages would be a third of the bundle. */
const englishOnly: Plugin = {
  name: "english-only",
  setup(builder) {
    builder.onLoad({ filter: /zod.v4.locales.index\.js$/ }, () => ({
      contents: 'export { default as en } from "./en.js";',
    }));
  },
};

const BUNDLES: BuildOptions[] = [
  {
    entryPoints: ["src/client/index.ts"],
    outfile: "dist/client/browser.js",
    alias: { nats: "nats.ws" },
    inject: ["src/client/setup.browser.ts"],
    plugins: [browserFiles, englishOnly],
    // nats.ws holds a fallback for Node.
    define: { require: "undefined" },
    minify: true,
  },
  {
    entryPoints: ["web/main.ts", "web/style.css"],
    outdir: "dist/page",
    alias: { "nats-command-gateway/client": "/client.js" },
    external: ["/client.js"],
    tsconfigRaw: {},
  },
  {
    entryPoints: ["src/cli/dev/web-socket.ts"],
    outfile: "dist/cli/dev/web-socket.js",
    platform: "node",
    external: ["bufferutil", "utf-8-validate"],
    banner: { js: 'import { createRequire } from "node:module"; const require = createRequire(import.meta.url);' },
  },
];

export async function writeBundles(): Promise<void> {
  const inputs: string[] = [];
  for (const options of BUNDLES) {
    const { metafile } = await build({ ...options, bundle: true, format: "esm", target: "es2022", metafile: true });
    inputs.push(...Object.keys(metafile?.inputs ?? {}));
  }
  cpSync("web/index.html", "dist/page/index.html");
  const packages = new Set(inputs.flatMap((path) => /node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(path)?.[1] ?? []));
  writeFileSync("dist/BUNDLED-LICENSES.txt", [...packages].sort().map(licenseOf).join("\n\n"));
}

function licenseOf(name: string): string {
  const file = readdirSync(`node_modules/${name}`).find((one) => /^licen[sc]e/i.test(one));
  return `${name}\n\n${readFileSync(`node_modules/${name}/${file}`, "utf8")}`;
}
