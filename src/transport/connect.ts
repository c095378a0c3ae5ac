import type { Signal } from "../time/signal.js";
import { NatsConnector } from "./nats/connection.js";
import { linkToNats, type Party } from "./nats/link.js";
import type { NatsSettings } from "./nats/options.js";
import type { Connection, Transport } from "./ports.js";

export async function connect(
  { nats, transport }: { nats: NatsSettings; transport?: Transport },
  party: Party,
  signal?: Signal,
): Promise<Connection> {
  return transport ? transport.connect(signal) : new NatsConnector(await linkToNats(nats, party, signal), party.log);
}
