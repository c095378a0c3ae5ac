import { Addresses } from "../protocol/addresses.js";
import { parseOrThrow } from "../protocol/validation.js";
import { Lifecycle } from "./lifecycle.js";
import { type GatewayOptions, type GatewaySettings, gatewayOptionsSchema } from "./options.js";

/** Takes commands from NATS, plans and sends their service requests, and replies. Replicas share the work. */
export class CommandGateway {
  readonly #settings: GatewaySettings;
  readonly #addresses: Addresses;
  #current: Lifecycle | undefined;
  #stopped: Promise<void> = Promise.resolve();

  /** @throws TypeError that names the option at fault. */
  constructor(options: GatewayOptions) {
    const settings = parseOrThrow(gatewayOptionsSchema, options, "gateway options");
    const { logger, logLevel: level } = settings;
    this.#settings = { ...settings, logger: level ? logger.child({}, { level }) : logger };
    this.#addresses = new Addresses(this.#settings);
  }

  /** Resolves once commands are being consumed, or once `stop()` has called the start off. Safe to call at any time. */
  async start(): Promise<void> {
    this.#current ??= new Lifecycle(this.#settings, this.#addresses, this.#stopped);
    const current = this.#current;
    try {
      await current.started;
    } catch (error) {
      if (this.#current === current) this.#current = undefined;
      throw error;
    }
  }

  /** Serves the API inside a server of your own. It needs `http: { api: true }`, and can be passed on unbound. */
  readonly fetch = async (request: Request): Promise<Response> => {
    if (!this.#settings.http?.api)
      return Response.json({ error: "not_found", message: "The API is off. Set http.api." }, { status: 404 });
    const api = this.#current?.api;
    const stopped = { error: "unavailable", message: "The gateway is not running." };
    return api ? api.fetch(request) : Response.json(stopped, { status: 503, headers: { "retry-after": "1" } });
  };

  /** Takes no new commands, lets runs finish for `stopGraceSeconds`, and hands the rest back. Safe at any time. */
  stop(): Promise<void> {
    if (this.#current) this.#stopped = this.#current.stop();
    this.#current = undefined;
    return this.#stopped;
  }
}
