import { Hono } from "hono";
import { cors } from "hono/cors";
import type { Logger } from "pino";
import { actorFault } from "../../protocol/actor.js";
import type { Addresses } from "../../protocol/addresses.js";
import { ControlError } from "../../protocol/control.js";
import { clip, messageOf } from "../../protocol/text.js";
import type { CommandRegistry } from "../../registry/registry.js";
import { withTimeLimit } from "../../time/wait.js";
import { type Backend, Submitter } from "../submitter.js";
import { bearerAuthentication } from "./credentials.js";
import { jsonResponse, refusal, refusalOf } from "./errors.js";
import { openApiDocument } from "./openapi-document.js";
import type { AuthenticateRequest, HttpSettings } from "./options.js";
import { type ApiEnv, bytesOf } from "./requests.js";
import { addRoutes, type RouteDependencies } from "./routes.js";

const MAX_IN_FLIGHT = 2048;
const WARN_EVERY_MS = 10_000;
const AUTHENTICATE_MS = 10_000;

export interface Api {
  fetch(request: Request, bindings?: ApiEnv["Bindings"]): Response | Promise<Response>;
  /** Ends the requests that wait for a reply. */
  close(): void;
}

interface ApiSettings {
  http: HttpSettings;
  registry: CommandRegistry;
  addresses: Addresses;
  logger: Logger;
  /** Whether the gateway has an `authenticate` of its own for NATS messages. */
  needsVoucher: boolean;
}

/** `running` gives the replica that is running now, if one is. */
export async function createApi(settings: ApiSettings, running: () => Backend | undefined): Promise<Api> {
  const { http, registry, addresses, logger, needsVoucher } = settings;
  const { origins = [], waitSeconds = 30, authenticate: given } = http;
  const authenticate = typeof given === "object" ? await bearerAuthentication(given) : given;
  const backend = (): Backend => {
    const found = running();
    if (!found) throw new ControlError("unavailable", "The gateway is not running.");
    return found;
  };
  const submitter = new Submitter(addresses, backend, needsVoucher);
  const dependencies = { registry, submitter, backend, waitMs: waitSeconds * 1000 };
  const app = new Hono<ApiEnv>();
  let inFlight = 0;
  let warnedAt = 0;

  // A browser hides the refusal from the page, so it is logged too.
  const refuseOrigin = (origin = ""): Response => {
    if (Date.now() - warnedAt > WARN_EVERY_MS) {
      warnedAt = Date.now();
      logger.warn({ origin: clip(origin, 200) }, "Refused a page whose origin is not in http.origins");
    }
    return refusal("forbidden", "This origin is not in http.origins.");
  };
  const allowListed = cors({
    origin: origins,
    exposeHeaders: ["location", "retry-after", "x-status", "x-correlation-id"],
  });
  if (origins.length > 0)
    app.use((context, next) =>
      origins.includes(context.req.header("origin") ?? "") ? allowListed(context, next) : next(),
    );
  app.use(async (context, next) => {
    const { req } = context;
    const origin = req.header("origin");
    if (!isAllowedOrigin(origin, req.url, origins)) return refuseOrigin(origin);
    if (inFlight >= MAX_IN_FLIGHT)
      return refusal("unavailable", `This replica has ${MAX_IN_FLIGHT} requests in flight.`);
    inFlight++;
    try {
      if (authenticate && req.path !== "/openapi.json") {
        const actor = await actorOf(req.raw, authenticate, logger);
        if (!actor)
          return refusal("unauthenticated", "The request has no valid credentials.", { "www-authenticate": "Bearer" });
        context.set("actor", actor);
      }
      return await next();
    } finally {
      inFlight--;
    }
  });

  addRoutes(app, dependencies);
  app.get("/openapi.json", () => jsonResponse(JSON.stringify(openApiDocument(authenticate !== undefined))));
  addMcp(app, dependencies);
  for (const [path, methods] of methodsByPath(app)) {
    app.all(path, () => refusal("method_not_allowed", `This route takes ${methods}.`, { allow: methods }));
  }
  app.notFound(() => refusal("not_found", "There is no such route. /openapi.json lists them."));
  app.onError((error) => {
    const known = refusalOf(error);
    if (!known) logger.warn({ cause: messageOf(error) }, "Could not serve an HTTP request");
    return (
      known ??
      refusal("unavailable", "The gateway could not finish this. It may still take effect; try again to learn.")
    );
  });
  return { fetch: (request, bindings = {}) => app.fetch(request, bindings), close: () => submitter.close() };
}

/** The MCP package is large, so it is loaded by the first request that needs it. */
function addMcp(app: Hono<ApiEnv>, dependencies: RouteDependencies): void {
  let loading: Promise<(request: Request, actor: string | undefined) => Promise<Response>> | undefined;
  app.all("/mcp", async (context) => {
    loading ??= import("../mcp/over-http.js").then(({ mcpOverHttp }) => mcpOverHttp(dependencies));
    const { url, method, headers, signal } = context.req.raw;
    const body = method === "POST" ? await bytesOf(context) : undefined;
    return (await loading)(new Request(url, { method, headers, signal, body }), context.get("actor"));
  });
}

function methodsByPath({ routes }: Hono<ApiEnv>): Map<string, string> {
  const methods = new Map<string, string>();
  for (const { path, method } of routes)
    if (method !== "ALL") methods.set(path, [methods.get(path) ?? [], method].flat().join(", "));
  return methods;
}

/** Behind a proxy that ends TLS the schemes differ, so the server's own origin is known by its host. */
function isAllowedOrigin(origin: string | undefined, url: string, origins: string[]): boolean {
  return (
    origin === undefined ||
    origins.includes(origin) ||
    (URL.canParse(origin) && new URL(origin).host === new URL(url).host)
  );
}

async function actorOf(
  request: Request,
  authenticate: AuthenticateRequest,
  logger: Logger,
): Promise<string | undefined> {
  try {
    const actor: unknown = await withTimeLimit(AUTHENTICATE_MS, undefined, async () => authenticate(request));
    if (!actor || (typeof actor === "string" && !actorFault(actor))) return actor ? String(actor) : undefined;
    logger.error(
      "http.authenticate gave an actor with a space, a wildcard or a control character, so the sender was turned away",
    );
  } catch (error) {
    logger.debug({ kind: error instanceof Error ? error.name : undefined }, "http.authenticate turned a sender away");
  }
  return undefined;
}
