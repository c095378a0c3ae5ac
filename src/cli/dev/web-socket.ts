// The build puts `ws` inside this file, so that installing the package does not bring it.
import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { createWebSocketStream, WebSocketServer } from "ws";

const server = new WebSocketServer({ noServer: true, clientTracking: false });

export function acceptWebSocket(
  request: IncomingMessage,
  socket: Duplex,
  head: Buffer,
  use: (stream: Duplex) => void,
): void {
  server.handleUpgrade(request, socket, head, (webSocket) => use(createWebSocketStream(webSocket)));
}
