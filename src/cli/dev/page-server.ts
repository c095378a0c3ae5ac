import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer, type IncomingMessage, type RequestListener } from "node:http";
import type { NatsSettings } from "../../transport/nats/options.js";
import { tunnel } from "../../transport/nats/tunnel.js";
import { packageFile } from "./starter.js";
import { acceptWebSocket } from "./web-socket.js";

const FILES = {
  "/": ["page/index.html", "text/html"],
  "/style.css": ["page/style.css", "text/css"],
  "/main.js": ["page/main.js", "text/javascript"],
  "/client.js": ["client/browser.js", "text/javascript"],
} as const;

const HEADERS = {
  "content-security-policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
  "cross-origin-resource-policy": "same-origin",
  "x-content-type-options": "nosniff",
  "cache-control": "no-store",
};

/** Another site can point a name of its own at 127.0.0.1, and would then be its own origin here. */
function isLocal({ headers }: IncomingMessage): boolean {
  return /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/.test(headers.host ?? "");
}

/** Serves the page and the API on loopback, and at `/nats` a WebSocket to the NATS server that only this page may open. */
export async function servePage(
  port: number,
  nats: NatsSettings,
  settings: object,
  api: RequestListener,
): Promise<{ address: string; close(): Promise<void> }> {
  const files = new Map([["/settings.json", { type: "application/json", body: () => JSON.stringify(settings) }]]);
  for (const [path, [file, type]] of Object.entries(FILES)) {
    const text = readFileSync(packageFile(`dist/${file}`), "utf8");
    files.set(path, { type, body: () => text });
  }
  const sockets = new Set<{ destroy(): void }>();
  const server = createServer((request, response) => {
    const file = isLocal(request) ? files.get(request.url?.split("?")[0] ?? "") : undefined;
    if (!file) return isLocal(request) ? api(request, response) : void response.writeHead(403).end();
    response.writeHead(200, { ...HEADERS, "content-type": `${file.type}; charset=utf-8` }).end(file.body());
  });
  server.on("connection", (socket) => {
    sockets.add(socket.on("error", () => {}).once("close", () => sockets.delete(socket)));
  });
  server.on("upgrade", (request, socket, head) => {
    // Browsers let any site open a WebSocket to any other, but they say which site it was.
    const isOurs = isLocal(request) && request.headers.origin === `http://${request.headers.host}`;
    if (!isOurs || request.url !== "/nats") return void socket.end("HTTP/1.1 403 Forbidden\r\n\r\n");
    acceptWebSocket(request, socket, head, (stream) => void tunnel(stream, nats));
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  const address = server.address();
  return {
    address: `http://127.0.0.1:${typeof address === "object" ? address?.port : port}`,
    async close() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), "close");
    },
  };
}
