import type { Configuration } from "../../config/configuration.js";
import { importDefault } from "../../config/import-module.js";
import { CommandGateway } from "../../gateway/gateway.js";
import { listenerFor } from "../../ingress/http/listener.js";
import type { CommandMapping } from "../../registry/mapping.js";
import type { Handler } from "../../service/handler.js";
import { GatewayService } from "../../service/service.js";
import { type LocalServer, startServerOn } from "../../transport/local-server/local-server.js";
import type { NatsSettings } from "../../transport/nats/options.js";
import { serveCapTopics } from "../cap-workers.js";
import { servePage } from "./page-server.js";

const PAGE_PORT = 4280;
const NATS_PORT = 4222;

type Ports = { port?: number; natsPort?: number };

/** All that `dev` runs: a server if none is given, the gateway, the configuration's own services, and the page. */
export class DevEnvironment {
  readonly #configuration: Configuration;
  readonly #ports: Ports;
  /** In the order of starting. */
  readonly #stops: (() => Promise<void>)[] = [];

  constructor(configuration: Configuration, ports: Ports) {
    this.#configuration = configuration;
    this.#ports = ports;
  }

  /** Resolves with the page's address, and the server's if it is our own. */
  async start(): Promise<{ page: string; nats?: string }> {
    const { options, dev, namesServer } = this.#configuration;
    if (namesServer && this.#ports.natsPort !== undefined) {
      throw new TypeError("--nats-port is for a throwaway server, and --server, NATS_URL or the file names another.");
    }
    const offers = await this.#offers();
    const server = namesServer ? undefined : await this.#startServer();
    const nats: NatsSettings = server ? { servers: server.address } : options.nats;
    const http = { ...options.http, api: true, ...(!options.http?.authenticate && { host: "127.0.0.1" }) };
    const gateway = new CommandGateway({ ...options, nats, http, waitForBroker: false });
    this.#stops.push(() => gateway.stop());
    await gateway.start();
    this.#stops.splice(-1, 0, await serveCapTopics(this.#configuration, nats));
    if (offers.length > 0) {
      const service = await GatewayService.connect({ nats, team: "dev", stopGraceSeconds: options.stopGraceSeconds });
      // Before the gateway in the list, so that it still answers while that drains.
      this.#stops.splice(-1, 0, () => service.close());
      for (const [mapping, handler] of offers) await service.serve(mapping, handler);
    }
    const { namespace, humanCommandSubject, defaultReplySubject } = options;
    const settings = { actors: dev.actors, client: { namespace, humanCommandSubject, defaultReplySubject } };
    const page = await onPort(this.#ports.port, PAGE_PORT, (port) =>
      servePage(port, nats, settings, listenerFor(gateway.fetch, true)),
    );
    this.#stops.push(page.close);
    return { page: page.address, nats: server?.address };
  }

  async stop(): Promise<void> {
    for (const stop of this.#stops.splice(0).reverse()) await stop();
  }

  async #startServer(): Promise<LocalServer> {
    // Detached, so that it is still there while the gateway drains.
    const server = await onPort(this.#ports.natsPort, NATS_PORT, (port) => startServerOn(port, true));
    this.#stops.push(server.stop);
    return server;
  }

  async #offers(): Promise<[CommandMapping, Handler][]> {
    const { options, dev } = this.#configuration;
    if (!dev.services) return [];
    return Object.entries((await importDefault(dev.services, "services")) ?? {}).map(([command, handler]) => {
      const mapping = options.registry.get(command);
      if (!mapping) throw new TypeError(`Invalid services ${dev.services}: "${command}" is not a configured command.`);
      return [mapping, handler];
    });
  }
}

/** A port that was asked for must be free. If the default one is taken, any free port is used. */
function onPort<T>(asked: number | undefined, usual: number, listen: (port: number) => Promise<T>): Promise<T> {
  return asked === undefined ? listen(usual).catch(() => listen(0)) : listen(asked);
}
