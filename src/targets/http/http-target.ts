import { once } from "node:events";
import { type ClientRequest, request as overHttp } from "node:http";
import { request as overHttps } from "node:https";
import type { Logger } from "pino";
import type { SearchReport, SendReport, ServiceCall } from "../../core/sending.js";
import { TerminalError } from "../../protocol/failure.js";
import { MAX_DECODED_BYTES } from "../../protocol/limits.js";
import type { TraceHeaders } from "../../protocol/message.js";
import { loginIn } from "../../protocol/secrets.js";
import { type HttpEndpoint, secretsIn, splitUrl } from "../../registry/http-endpoint.js";
import type { CommandRegistry } from "../../registry/registry.js";
import type { Signal } from "../../time/signal.js";
import { sleep, within } from "../../time/wait.js";
import type { JournaledSend, SendListener, Target } from "../target.js";
import { encodeRequest, type HttpRequest } from "./encode-request.js";
import { readResponse } from "./read-response.js";

export interface HttpAccess {
  registry: CommandRegistry;
  logger: Logger;
}

/** An HTTP service. It uses `node:http`, because `fetch` sends a POST again after a 307 or a 421. */
export class HttpTarget implements Target {
  readonly #access: HttpAccess;
  readonly #call: ServiceCall;
  readonly #signal: Signal;
  #encoded: { endpoint: HttpEndpoint; request: HttpRequest } | undefined;

  constructor(access: HttpAccess, call: ServiceCall, signal: Signal) {
    this.#access = access;
    this.#call = call;
    this.#signal = signal;
  }

  async prepare(earlierPosition: number | undefined): Promise<number> {
    this.#encoded = this.#encode();
    return earlierPosition ?? 0;
  }

  async send({ deadline }: JournaledSend, trace: TraceHeaders, listener: SendListener): Promise<SendReport> {
    const { endpoint, request } = this.#encoded ?? this.#encode();
    if (Date.now() >= deadline) return "overdue";
    const url = new URL(splitUrl(endpoint.url).origin);
    const { user, password = "" } = loginIn(url);
    const isSecure = url.protocol === "https:";
    const outgoing = (isSecure ? overHttps : overHttp)(url.origin, {
      method: endpoint.method.toUpperCase(),
      path: request.path,
      headers: { ...request.headers, ...Object.fromEntries(Object.entries(trace).filter(([, value]) => value)) },
      auth: user && `${user}:${password}`,
      // A connection of its own. If a reused one broke, we could not tell whether the service had got the request.
      agent: false,
    });
    outgoing.on("error", () => {});
    try {
      const connecting = connection(outgoing, isSecure).then(
        () => "connected",
        (error: NodeJS.ErrnoException) => error.code,
      );
      const state = (await within(connecting, deadline - Date.now(), this.#signal)) ?? "ETIMEDOUT";
      // Nothing has been written yet. After the deadline, another replica may have reported on this step.
      if (state !== "connected" || Date.now() >= deadline) {
        const fields = { command: this.#call.request.command, origin: url.origin, code: state };
        this.#access.logger.warn(fields, "Could not connect to an HTTP service in time");
        return "no_responders";
      }
      outgoing.end(request.body);
      listener.sent();
      const reading = once(outgoing, "response")
        .then(([response]) => readResponse(response, secretsIn(endpoint)))
        .catch(() => "cut_off" as const);
      return (await within(reading, deadline - Date.now(), this.#signal)) ?? "no_response";
    } finally {
      outgoing.destroy();
    }
  }

  /** Only the replica that sent the request can get its response, so this just gives that one its time. */
  async findResponse(_send: JournaledSend, waitUntil: number | undefined): Promise<SearchReport> {
    if (waitUntil !== undefined) await sleep(waitUntil - Date.now(), this.#signal);
    return "no_response";
  }

  #encode(): { endpoint: HttpEndpoint; request: HttpRequest } {
    const { registry } = this.#access;
    const { command, subject } = this.#call.request;
    const { http: endpoint, requestSubject } = registry.get(command) ?? {};
    if (!endpoint || requestSubject !== subject)
      throw new TerminalError("internal_error", `This replica has no such HTTP mapping for "${command}".`);
    const otherUrls = (): string[] =>
      registry
        .list()
        .flatMap(({ http }) => (http?.method.toUpperCase() === endpoint.method.toUpperCase() ? http.url : []))
        .concat(endpoint.otherUrls ?? []);
    const request = encodeRequest(endpoint, this.#call, otherUrls);
    if (Buffer.byteLength(request.body ?? "") > MAX_DECODED_BYTES)
      throw new TerminalError("payload_too_large", "The request's body is too large, so it was not sent.");
    return { endpoint, request };
  }
}

async function connection(request: ClientRequest, isSecure: boolean): Promise<void> {
  await new Promise((resolve, reject) => {
    request.once("error", reject).once("socket", (socket) => {
      if (isSecure || socket.connecting) socket.once(isSecure ? "secureConnect" : "connect", resolve);
      else resolve(undefined);
    });
  });
}
