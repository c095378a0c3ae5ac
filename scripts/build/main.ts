// Adds to what `tsc` has put in dist/: the bundles, the page, and the JSON Schemas.
import { chmodSync } from "node:fs";
import { writeBundles } from "./bundles.js";
import { writeSchemas } from "./schemas.js";

await writeBundles();
writeSchemas();
chmodSync("dist/cli/main.js", 0o755);
