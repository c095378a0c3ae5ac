import type { Configuration } from "../../config/configuration.js";
import { listenerFor } from "../../ingress/http/listener.js";
import { type LocalServer, startServerOn } from "../../transport/local-server/local-server.js";
import type { NatsSettings } from "../../transport/nats/options.js";
import { DevGateway } from "./dev-gateway.js";
import { servePage } from "./page-server.js";
import { pageSettings } from "./page-settings.js";

const PAGE_PORT = 4280;
const NATS_PORT = 4222;

type Ports = { port?: number; natsPort?: number };

/** All that `dev` runs: a server if none is given, the gateway with the configuration's own services, and the page. */
export class DevEnvironment {
  readonly #ports: Ports;
  readonly #pageSettings = {};
  #configuration: Configuration;
  #nats: NatsSettings;
  #server: LocalServer | undefined;
  #gateway: DevGateway | undefined;
  #closePage: (() => Promise<void>) | undefined;

  constructor(configuration: Configuration, ports: Ports) {
    this.#configuration = configuration;
    this.#nats = configuration.options.nats;
    this.#ports = ports;
  }

  /** Resolves with the page's address, and the server's if it is our own. */
  async start(): Promise<{ page: string; nats?: string }> {
    const { namesServer } = this.#configuration;
    if (namesServer && this.#ports.natsPort !== undefined) {
      throw new TypeError(
        "--nats-port is for a throwaway server, and --server, NATS_URL or the file names a server. Drop one of them.",
      );
    }
    const gateway = await DevGateway.load(this.#configuration);
    // Detached, so that it is still there while the gateway drains.
    if (!namesServer) this.#server = await onPort(this.#ports.natsPort, NATS_PORT, (port) => startServerOn(port, true));
    if (this.#server) this.#nats = { servers: this.#server.address };
    await this.#use(gateway, this.#configuration);
    const api = listenerFor((request) => (this.#gateway ?? gateway).fetch(request), true);
    const page = await onPort(this.#ports.port, PAGE_PORT, (port) =>
      servePage(port, this.#nats, this.#pageSettings, api),
    );
    this.#closePage = page.close;
    return { page: page.address, nats: this.#server?.address };
  }

  /** Replaces the gateway and its services. The server and the page stay. @throws with the earlier ones still running. */
  async reload(configuration: Configuration): Promise<void> {
    if (JSON.stringify(configuration.options.nats) !== JSON.stringify(this.#configuration.options.nats))
      throw new TypeError("Another NATS connection takes effect only when dev is started again.");
    const earlier = this.#gateway;
    const next = await DevGateway.load(configuration);
    await earlier?.stop();
    try {
      await this.#use(next, configuration);
    } catch (error) {
      await next.stop();
      if (earlier) await this.#use(earlier, this.#configuration);
      throw error;
    }
  }

  async stop(): Promise<void> {
    await this.#closePage?.();
    await this.#gateway?.stop();
    await this.#server?.stop();
  }

  async #use(gateway: DevGateway, configuration: Configuration): Promise<void> {
    this.#gateway = gateway;
    await gateway.start(this.#nats);
    this.#configuration = configuration;
    Object.assign(this.#pageSettings, pageSettings(configuration));
  }
}

/** A port that was asked for must be free. If the default one is taken, any free port is used. */
function onPort<T>(asked: number | undefined, usual: number, listen: (port: number) => Promise<T>): Promise<T> {
  return asked === undefined ? listen(usual).catch(() => listen(0)) : listen(asked);
}
