// Serves page.tsx and the example desk's gateway from one web server, with a throwaway NATS server.
import { fileURLToPath } from "node:url";
import { serve } from "@hono/node-server";
import { build } from "esbuild";
import { Hono } from "hono";
import { CommandGateway, CommandRegistry } from "nats-command-gateway";
import { GatewayService } from "nats-command-gateway/service";
import { startLocalServer } from "nats-command-gateway/testing";
import handlers from "../desk/handlers.js";
import { mappings } from "../desk/mappings.js";
import { standIn as llmCall } from "../desk/stand-in.js";

const server = await startLocalServer();
const nats = { servers: server.address };
const registry = new CommandRegistry();
const service = await GatewayService.connect({ nats, team: "forex" });
for (const mapping of mappings) registry.register(mapping);
for (const [command, handler] of Object.entries(handlers)) {
  const mapping = registry.get(command);
  if (mapping) await service.serve(mapping, handler);
}
// A real app returns the name of the person who is logged in.
const gateway = new CommandGateway({ nats, registry, llmCall, http: { api: true, authenticate: () => "trader" } });
await gateway.start();

const entry = fileURLToPath(new URL("page.tsx", import.meta.url));
const { outputFiles } = await build({ entryPoints: [entry], bundle: true, write: false, jsx: "automatic" });
const app = new Hono()
  .get("/", (context) => context.html('<!doctype html><title>useChat</title><script defer src="/page.js"></script>'))
  .get("/page.js", (context) => context.body(outputFiles[0]?.text ?? "", 200, { "content-type": "text/javascript" }))
  .all("/v1/*", (context) => gateway.fetch(context.req.raw));
serve({ fetch: app.fetch, hostname: "127.0.0.1", port: 0 }, ({ port }) => console.log(`Open http://127.0.0.1:${port}`));
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => server.stop().then(() => process.exit()));
