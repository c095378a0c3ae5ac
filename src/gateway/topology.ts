import { type Addresses, namespaced } from "../protocol/addresses.js";
import type { Topology } from "../transport/ports.js";
import type { GatewaySettings } from "./options.js";

const WEEK_SECONDS = 7 * 86_400;

/** The streams and consumers that the options call for. */
export function topologyOf(settings: GatewaySettings, addresses: Addresses): Topology {
  const { namespace, stream, durable, ackWaitSeconds, registry, extraResponseSubjects } = settings;
  // A shared mapping whose response cannot be captured must not keep the gateway from starting.
  const configured = registry.list().filter((mapping) => registry.teamOf(mapping) === undefined);
  const responses = configured.flatMap(({ responseSubject }) => responseSubject ?? []);
  return {
    stream: { ...stream, name: namespaced(namespace, stream.name) },
    sharesRegistry: settings.sharedRegistry !== undefined,
    // A command must never come again after the journal has forgotten that it ran.
    journalMaxAgeSeconds: Math.max(WEEK_SECONDS, 2 * stream.maxAgeSeconds),
    durable: namespaced(namespace, durable),
    ackWaitSeconds,
    commandSubject: addresses.commands(),
    actorSubjects: addresses.commands("*"),
    responseSubjects: [...new Set([...responses, ...extraResponseSubjects])],
  };
}
