import type { RequestListener } from "node:http";
import { getRequestListener } from "@hono/node-server";
import type { Api } from "./api.js";
import { refusal } from "./errors.js";
import { isLoopback } from "./options.js";

/**
 * Serves the API on a Node server. An API with no authentication answers only to a loopback name, since any website can
 * point a name of its own at 127.0.0.1 and would then be the server's own origin.
 */
export function listenerFor(fetch: Api["fetch"], isOpen: boolean): RequestListener {
  const guarded: Api["fetch"] = (request, bindings) =>
    isOpen && !isLoopback(request.headers.get("host")?.replace(/:\d+$/, "") ?? "")
      ? refusal("forbidden", "With no http.authenticate, the Host has to be localhost or a loopback address.")
      : fetch(request, bindings);
  return getRequestListener(guarded, { overrideGlobalObjects: false });
}
