import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type ServerProcess, spawnServer } from "../../src/transport/local-server/process.js";

/** One server, or a cluster, on loopback. Node `n` is named `n`, and keeps its port and data when it is restarted. */
export class Broker {
  readonly #folder = mkdtempSync(join(tmpdir(), "gateway-chaos-"));
  readonly #nodes: ServerProcess[] = [];

  static async start(size: number): Promise<Broker> {
    const broker = new Broker();
    const routes = await freeAddresses(size);
    for (const [node, listen] of routes.entries()) {
      const store = JSON.stringify(join(broker.#folder, `store-${node}`));
      const cluster = `cluster { name: chaos, listen: "${listen}", routes: [${routes.map((to) => `"nats://${to}"`)}] }`;
      const config = `server_name: "${node}"\njetstream { store_dir: ${store}, max_file_store: 1TB }\n`;
      writeFileSync(broker.#config(node), config + (size > 1 ? cluster : ""));
      await broker.startNode(node);
    }
    return broker;
  }

  get servers(): string[] {
    return this.#nodes.map(({ port }) => `127.0.0.1:${port}`);
  }

  async startNode(node: number): Promise<void> {
    this.#nodes[node] = await spawnServer(["-c", this.#config(node)], this.#nodes[node]?.port);
  }

  async killNode(node: number): Promise<void> {
    await this.#nodes[node]?.stop("SIGKILL");
  }

  async stop(): Promise<void> {
    await Promise.all(this.#nodes.map((node) => node.stop("SIGKILL")));
    rmSync(this.#folder, { recursive: true, force: true });
  }

  #config(node: number): string {
    return join(this.#folder, `${node}.conf`);
  }
}

async function freeAddresses(count: number): Promise<string[]> {
  const probes = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(probes.map((probe) => once(probe, "listening")));
  const addresses = probes
    .map((probe) => probe.address())
    .map((at) => (at instanceof Object ? `${at.address}:${at.port}` : ""));
  await Promise.all(probes.map((probe) => once(probe.close(), "close")));
  return addresses;
}
