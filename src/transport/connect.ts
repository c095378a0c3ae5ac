import type { Signal } from "../time/signal.js";
import { NatsConnectionAdapter } from "./nats/connection.js";
import { type LinkOptions, linkToNats } from "./nats/link.js";
import type { NatsSettings } from "./nats/options.js";
import type { Connection, Transport } from "./ports.js";

export async function connect(
  { nats, transport }: { nats: NatsSettings; transport?: Transport },
  linkOptions: LinkOptions,
  signal?: Signal,
): Promise<Connection> {
  return transport ? transport.connect(signal) : new NatsConnectionAdapter(await linkToNats(nats, linkOptions, signal));
}
