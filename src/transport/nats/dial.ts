import {
  type Authenticator,
  type ConnectionOptions,
  connect,
  credsAuthenticator,
  ErrorCode,
  type NatsConnection,
  nkeyAuthenticator,
} from "nats";
import { loginIn } from "../../protocol/secrets.js";
import { messageOf, toBytes } from "../../protocol/text.js";
import { RetryableError } from "../ports.js";
import type { NatsSettings } from "./options.js";
import { addressOf, DEFAULT_SCHEME, readCredentials } from "./platform.js";

/** The errors that a server which is not up yet can cause. No other is worth retrying. */
const NOT_THERE_YET = new Set<unknown>([
  ErrorCode.ConnectionRefused,
  ErrorCode.ConnectionTimeout,
  ErrorCode.ConnectionClosed,
  ErrorCode.Disconnect,
  ErrorCode.Timeout,
  ErrorCode.Unknown,
  ...["ECONNREFUSED", "ECONNRESET", "EPIPE", "ETIMEDOUT", "EHOSTUNREACH", "ENETUNREACH", "EADDRNOTAVAIL"],
  ...["ENOTFOUND", "ENODATA", "EAI_AGAIN", "ESERVFAIL", "ETIMEOUT"],
]);

/** A port that is closed refuses at once. One that waits for a TLS handshake stays silent for longer than this. */
const SILENT_MS = 400;

/**
 * Connects once. The connection then reconnects for ever.
 * @throws RetryableError if no server answers, and a plain error if one does and turns us away.
 */
export async function dial(settings: NatsSettings, inboxPrefix: string | undefined): Promise<NatsConnection> {
  const urls = urlsOf(settings);
  const servers = urls.map(addressOf);
  const options: ConnectionOptions = {
    servers,
    name: "command-gateway",
    tls: settings.tls ?? (urls.some((url) => url.protocol === "tls:") ? {} : undefined),
    ...credentials(settings, urls),
    inboxPrefix,
    timeout: 5000,
    maxReconnectAttempts: -1,
    reconnectTimeWait: 250,
    // A server that is being reconfigured may refuse good credentials for a moment.
    ignoreAuthErrorAbort: true,
    // Notices a dead link in half a minute; the client's default takes six.
    pingInterval: 10_000,
    noAsyncTraces: true,
  };
  const began = performance.now();
  try {
    return await connect(servers.length > 1 ? await startingWithLiveServer(servers, options) : options);
  } catch (failure) {
    if (performance.now() - began > SILENT_MS && (await wantsHandshakeFirst(options))) {
      throw new Error(
        `NATS at ${servers.join(", ")} starts TLS before it greets. Set nats.tls.handshakeFirst to true.`,
      );
    }
    const error = (codeOf(failure) === ErrorCode.Timeout && (await certificateRefusal(options))) || failure;
    const cause = `NATS at ${servers.join(", ")}: ${messageOf(error).trim()}`;
    if (NOT_THERE_YET.has(codeOf(error))) throw new RetryableError(`Cannot reach ${cause}. Is the server running?`);
    throw new Error(`Cannot connect to ${cause}. Check the credentials and TLS settings in the nats option.`);
  }
}

/** The client forgets each server that fails before its first connection, so the first that it tries has to be up. */
async function startingWithLiveServer(servers: string[], options: ConnectionOptions): Promise<ConnectionOptions> {
  const start = Math.floor(Math.random() * servers.length);
  const rotated = [...servers.slice(start), ...servers.slice(0, start)];
  const failures: unknown[] = [];
  for (const server of rotated) {
    try {
      await (await connect({ ...options, servers: server, reconnect: false })).close();
      return { ...options, servers: [...new Set([server, ...rotated])], noRandomize: true };
    } catch (error) {
      failures.push(error);
    }
  }
  throw failures.find((failure) => NOT_THERE_YET.has(codeOf(failure))) ?? failures[0];
}

async function wantsHandshakeFirst(options: ConnectionOptions): Promise<boolean> {
  if (options.tls?.handshakeFirst || DEFAULT_SCHEME !== "nats") return false;
  const tls = { ...options.tls, handshakeFirst: true };
  return connect({ ...options, tls, reconnect: false, timeout: 1000 }).then(
    (nc) => nc.close().then(() => true),
    // Only a server that speaks TLS first gets as far as showing a certificate or asking for a login.
    (error) => /CERT|SIGNATURE|AUTHORIZATION/.test(String(codeOf(error))),
  );
}

/**
 * TLS 1.3 refuses a client's certificate only after the handshake, where the `nats` client misses the alert and times
 * out. In 1.2 the handshake itself fails, so one such dial tells a refusal from a slow server. It is never used further.
 */
async function certificateRefusal(options: ConnectionOptions): Promise<unknown> {
  const tls = { ...options.tls, maxVersion: "TLSv1.2" };
  try {
    return await (await connect({ ...options, tls, reconnect: false, timeout: 1000 })).close();
  } catch (error) {
    return /^ERR_SSL_.*ALERT_(?!PROTOCOL)/.test(String(codeOf(error))) ? error : undefined;
  }
}

function codeOf(error: unknown): unknown {
  return error instanceof Error && "code" in error ? error.code : undefined;
}

export function urlsOf({ servers }: NatsSettings): URL[] {
  return [servers].flat().flatMap((list) => list.split(",").map(parseServer));
}

function parseServer(server: string): URL {
  const address = server.trim();
  const url = address.includes("://") ? address : `${DEFAULT_SCHEME}://${address}`;
  // The address stays out of the message: it may hold a password.
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  // After a bare / or # in a password, the rest of it would be taken for the path, and its start for the port.
  if (parsed && !`${parsed.pathname}${parsed.search}${parsed.hash}`.includes("@")) return parsed;
  const remedy = "In a user or password, write %2F for /, %3F for ?, %23 for # and %2C for a comma.";
  throw new TypeError(`nats.servers: an address is neither host:port nor a URL. ${remedy}`);
}

/** The client ignores credentials in a URL, but the `nats` CLI has taught people to put them there. */
export function credentials(settings: NatsSettings, urls: URL[]): Partial<ConnectionOptions> {
  const url = urls.find(({ username }) => username !== "");
  const { user: name, password: secret } = url ? loginIn(url) : {};
  return {
    user: settings.user ?? (secret && name),
    pass: settings.password ?? settings.pass ?? secret,
    token: settings.token ?? (secret ? undefined : name),
    authenticator: signer(settings),
  };
}

/** Reads the file on every connect. While it is missing or half written, the last good contents stand in for it. */
function rotatingCredentials(file: string): Authenticator {
  let lastGood: Authenticator | undefined;
  return (nonce) => {
    try {
      const current = credsAuthenticator(readCredentials(file));
      const signed = current(nonce);
      lastGood = current;
      return signed;
    } catch (error) {
      // A throw here would close the connection for good.
      if (lastGood) return lastGood(nonce);
      throw error;
    }
  };
}

function signer({ credsFile, nkeySeed }: NatsSettings): Authenticator | undefined {
  if (credsFile) return rotatingCredentials(credsFile);
  return nkeySeed ? nkeyAuthenticator(toBytes(nkeySeed.trim())) : undefined;
}
