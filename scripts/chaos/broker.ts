import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type ServerProcess, spawnServer } from "../../src/transport/local-server/process.js";
import { type SlowLink, startSlowLink } from "./slow-link.js";

export type Layout = "single" | "cluster" | "leaf";

const LEAF_DELAY_MS = 25;
const LAME_DUCK = 'lame_duck_grace_period: "5s"\nlame_duck_duration: "30s"';

/** One server, a cluster of three, or a hub and a leaf with a JetStream domain each, on loopback. Node `n` is named `n`, and keeps its port and data when it is restarted. */
export class Broker {
  readonly #folder = mkdtempSync(join(tmpdir(), "gateway-chaos-"));
  readonly #nodes: ServerProcess[] = [];

  /** Between the leaf and the hub. */
  link: SlowLink | undefined;

  static async start(layout: Layout): Promise<Broker> {
    const broker = new Broker();
    const routes = await freeAddresses({ single: 1, cluster: 3, leaf: 2 }[layout]);
    if (layout === "leaf") broker.link = await startSlowLink(Number(routes[0]?.split(":")[1]), LEAF_DELAY_MS);
    for (const [node, listen] of routes.entries()) {
      const store = JSON.stringify(join(broker.#folder, `store-${node}`));
      const cluster = `cluster { name: chaos, listen: "${listen}", routes: [${routes.map((to) => `"nats://${to}"`)}] }`;
      const remote = `remotes: [{ url: "nats://127.0.0.1:${broker.link?.port}" }]`;
      const leaf = `leafnodes { ${node === 0 ? `listen: "${listen}"` : remote} }`;
      const domain = layout === "leaf" ? `, domain: ${node === 0 ? "hub" : "leaf"}` : "";
      const jetstream = `jetstream { store_dir: ${store}, max_file_store: 1TB${domain} }`;
      const config = [`server_name: "${node}"`, LAME_DUCK, jetstream, { single: "", cluster, leaf }[layout]];
      writeFileSync(broker.#config(node), config.join("\n"));
      await broker.startNode(node);
    }
    return broker;
  }

  get servers(): string[] {
    return this.#nodes.map(({ port }) => `127.0.0.1:${port}`);
  }

  get pids(): (number | undefined)[] {
    return this.#nodes.map(({ pid }) => pid);
  }

  async startNode(node: number): Promise<void> {
    this.#nodes[node] = await spawnServer(["-c", this.#config(node)], this.#nodes[node]?.port);
  }

  async killNode(node: number): Promise<void> {
    await this.#nodes[node]?.stop("SIGKILL");
  }

  /** As in an upgrade: the node gives notice, ends by itself, and starts again. */
  async upgradeNode(node: number): Promise<void> {
    await this.#nodes[node]?.stop("SIGUSR2");
    await this.startNode(node);
  }

  async stop(): Promise<void> {
    this.link?.close();
    await Promise.all(this.#nodes.map((node) => node.stop("SIGKILL")));
    rmSync(this.#folder, { recursive: true, force: true });
  }

  #config(node: number): string {
    return join(this.#folder, `${node}.conf`);
  }
}

export async function freePorts(count: number): Promise<number[]> {
  return (await freeAddresses(count)).map((address) => Number(address.split(":")[1]));
}

export async function freeAddresses(count: number): Promise<string[]> {
  const probes = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(probes.map((probe) => once(probe, "listening")));
  const addresses = probes
    .map((probe) => probe.address())
    .map((at) => (at instanceof Object ? `${at.address}:${at.port}` : ""));
  await Promise.all(probes.map((probe) => once(probe.close(), "close")));
  return addresses;
}
