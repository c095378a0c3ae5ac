export function readCredentials(): never {
  throw new TypeError("nats.credsFile: a browser cannot read files.");
}

export function addressOf(url: URL): string {
  if (!/^wss?:$/.test(url.protocol)) throw new TypeError("nats.servers: a browser needs a ws:// or wss:// address.");
  return `${url.protocol}//${url.host}${url.pathname}`;
}

export const DEFAULT_SCHEME = "wss";

export function afterMicrotasks(work: () => void): void {
  queueMicrotask(work);
}
