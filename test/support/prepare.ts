import { execSync } from "node:child_process";
import { findServerBinary } from "../../src/transport/local-server/binary.js";

/** Fetches the server, so that no test spends its time limit on that, and builds the command that some tests run. */
export default async function setup() {
  await findServerBinary();
  execSync("npm run --silent build", { stdio: "inherit" });
}
