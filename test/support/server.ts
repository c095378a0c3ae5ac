import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { spawnServer } from "../../src/transport/local-server/process.js";
import { temporaryFolder } from "./folder.js";

/** A real server that ends with the test. After `stop()`, `start()` brings it back on its port with its data. */
export async function startServer({ config = "", jetstream = true, storage = "1TB", domain = "", limits = "" } = {}) {
  const folder = temporaryFolder();
  const file = join(folder, "server.conf");
  const more = `${domain && `, domain: ${domain}`}${limits && `, limits { ${limits} }`}`;
  const store = `jetstream { store_dir: ${JSON.stringify(folder)}, max_file_store: ${storage}${more} }`;
  writeFileSync(file, `${jetstream ? store : ""}\n${config}\n`);
  let running = await spawnServer(["-c", file]);
  const { port } = running;
  onTestFinished(() => running.stop("SIGKILL"));
  return {
    port,
    address: `127.0.0.1:${port}`,
    stop: (signal?: "SIGKILL" | "SIGUSR2") => running.stop(signal),
    async start() {
      running = await spawnServer(["-c", file], port);
    },
  };
}

export async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  return port;
}
