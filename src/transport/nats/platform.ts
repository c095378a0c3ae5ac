export { readFileSync as readCredentials } from "node:fs";

/** What the client is given for a server's address. */
export function addressOf(url: URL): string {
  if (/^wss?:$/.test(url.protocol))
    throw new TypeError("nats.servers: ws:// is for browsers. Use the server's TCP port.");
  return url.host;
}

export const DEFAULT_SCHEME = "nats";

export function afterMicrotasks(work: () => void): void {
  process.nextTick(work);
}
