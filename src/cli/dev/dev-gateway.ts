import type { Configuration } from "../../config/configuration.js";
import { importDefault, placeOfError } from "../../config/import-module.js";
import { CommandGateway } from "../../gateway/gateway.js";
import { messageOf } from "../../protocol/text.js";
import type { CommandMapping } from "../../registry/mapping.js";
import type { Handler } from "../../service/handler.js";
import { GatewayService } from "../../service/service.js";
import type { PlainLogger } from "../../telemetry/logger.js";
import type { NatsSettings } from "../../transport/nats/options.js";
import { serveCapTopics } from "../cap-workers.js";
import { cell, warn } from "../output.js";

type Offer = [CommandMapping, Handler];

/** One configuration's gateway, with the handlers and CAP topics that it names. */
export class DevGateway {
  readonly #configuration: Configuration;
  readonly #offers: Offer[];
  #gateway: CommandGateway | undefined;
  readonly #stopServices: (() => Promise<void>)[] = [];

  /** @throws TypeError if the handlers cannot be loaded. Nothing is started. */
  static async load(configuration: Configuration): Promise<DevGateway> {
    const { options, dev } = configuration;
    const handlers = Object.entries((dev.services && (await importDefault(dev.services, "services"))) || {});
    const offers = handlers.map(([command, handler]): Offer => {
      const mapping = options.registry.get(command);
      if (!mapping) throw new TypeError(`Invalid services ${dev.services}: "${command}" is not a configured command.`);
      return [mapping, typeof handler === "function" ? reporting(mapping, handler) : handler];
    });
    return new DevGateway(configuration, offers);
  }

  private constructor(configuration: Configuration, offers: Offer[]) {
    this.#configuration = configuration;
    this.#offers = offers;
  }

  async fetch(request: Request): Promise<Response> {
    return this.#gateway?.fetch(request) ?? new Response(null, { status: 503 });
  }

  async start(nats: NatsSettings): Promise<void> {
    const { options } = this.#configuration;
    // Services come first, so that a command which waited through a reload finds them.
    this.#stopServices.push(await serveCapTopics(this.#configuration, nats));
    if (this.#offers.length > 0) {
      const service = await GatewayService.connect({ nats, team: "dev", stopGraceSeconds: options.stopGraceSeconds });
      this.#stopServices.push(() => service.close());
      for (const [mapping, handler] of this.#offers) await service.serve(mapping, handler);
    }
    const http = { ...options.http, api: true, ...(!options.http?.authenticate && { host: "127.0.0.1" }) };
    const logger = options.logger ?? READABLE_LOGGER;
    this.#gateway = new CommandGateway({ ...options, nats, http, logger, waitForBroker: false });
    await this.#gateway.start();
  }

  /** The services still answer while the gateway drains. */
  async stop(): Promise<void> {
    await this.#gateway?.stop();
    for (const stop of this.#stopServices.splice(0)) await stop();
  }
}

/** Says in the terminal what the person's reply cannot: where a handler threw, and that its result is lost. */
function reporting(mapping: CommandMapping, handler: Handler): Handler {
  const name = `The handler of ${JSON.stringify(mapping.command)}`;
  if (!mapping.responseSubject && !mapping.requestReply && mapping.awaitResponse !== false) {
    const remedy =
      "Give the command a response_subject or request_reply: true, or await_response: false if it has none.";
    warn(`warning: ${name} has nowhere to send its result. ${remedy}`);
  }
  return async (payload, context) => {
    try {
      return await handler(payload, context);
    } catch (error) {
      const place = placeOfError(error);
      warn(`${name} threw${place && ` in ${place}`}: ${cell(messageOf(error))}`);
      throw error;
    }
  };
}

function lineFor(label: string): PlainLogger["warn"] {
  return (message, fields) => {
    const details = Object.entries(fields).map(([name, value]) => `${name}=${cell(value)}`);
    warn([`${label}: ${cell(message)}`, ...details].join("  "));
  };
}

const READABLE_LOGGER: PlainLogger = {
  debug: lineFor("debug"),
  info: lineFor("info"),
  warn: lineFor("warning"),
  error: lineFor("error"),
};
