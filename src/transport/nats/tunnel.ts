import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect as connectTcp, isIP, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import { pipeline } from "node:stream/promises";
import { connect as connectTls } from "node:tls";
import { credentials, urlsOf } from "./dial.js";
import type { NatsSettings } from "./options.js";

const MAX_LINE_BYTES = 64 * 1024;
const DIAL_MS = 5000;

/**
 * Joins a client's byte stream to the server, and logs in for it. So a browser can reach a server that has no
 * WebSocket port, and never holds the credentials. It resolves when either side has gone.
 */
export async function tunnel(client: Duplex, settings: NatsSettings): Promise<void> {
  let server: Socket | undefined;
  client.on("error", () => {});
  try {
    const urls = urlsOf(settings);
    // A client that is turned away dials again, and so comes to a server that is up.
    const url = urls[Math.floor(Math.random() * urls.length)] ?? new URL("nats://127.0.0.1");
    const host = url.hostname.replace(/^\[|\]$/g, "");
    server = connectTcp({ host, port: Number(url.port || 4222), noDelay: true }).on("error", () => {});
    const isSecure = settings.tls?.handshakeFirst;
    if (isSecure) server = await secure(server, host, settings);
    const info = await greeting(server);
    if (!isSecure && (info.tls_required || settings.tls || url.protocol === "tls:"))
      server = await secure(server, host, settings);
    client.write(Buffer.from(`INFO ${JSON.stringify({ ...info, tls_required: false, connect_urls: [] })}\r\n`));
    const { user, pass, token, authenticator } = credentials(settings, urls);
    const signed = typeof authenticator === "function" ? authenticator(String(info.nonce ?? "")) : undefined;
    const login = { ...(await greeting(client)), user, pass, auth_token: token, ...signed };
    server.write(`CONNECT ${JSON.stringify(login)}\r\n`);
    await Promise.race([pipeline(client, server), pipeline(server, client)]);
  } catch {
    // The client sees its connection close, which is all that it could act on.
  } finally {
    client.destroy();
    server?.destroy();
  }
}

/** The JSON of a side's first line, `INFO {…}` or `CONNECT {…}`. What follows it stays in the stream. */
async function greeting(stream: Duplex): Promise<Record<string, unknown>> {
  const signal = AbortSignal.timeout(DIAL_MS);
  let bytes = Buffer.alloc(0);
  while (!bytes.includes("\r\n") && bytes.length < MAX_LINE_BYTES) {
    const chunk: Buffer | null = stream.read();
    if (chunk) bytes = Buffer.concat([bytes, chunk]);
    else await once(stream, "readable", { signal });
  }
  const end = bytes.indexOf("\r\n");
  stream.unshift(bytes.subarray(end + 2));
  return JSON.parse(bytes.toString("utf8", bytes.indexOf("{"), end));
}

async function secure(socket: Socket, host: string, { tls = {} }: NatsSettings): Promise<Socket> {
  const [ca, cert, key] = [tls.caFile, tls.certFile, tls.keyFile].map((path) => path && readFileSync(path));
  const secured = connectTls({ socket, host, servername: isIP(host) ? undefined : host, ca, cert, key });
  secured.on("error", () => {});
  await once(secured, "secureConnect", { signal: AbortSignal.timeout(DIAL_MS) });
  return secured;
}
