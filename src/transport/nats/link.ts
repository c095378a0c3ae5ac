import type { JetStreamManager, NatsConnection } from "nats";
import type { Logger } from "pino";
import { actorToken } from "../../protocol/actor.js";
import type { Signal } from "../../time/signal.js";
import { abortable } from "../../time/wait.js";
import type { Link } from "../ports.js";
import { NatsBus } from "./bus.js";
import { dial } from "./dial.js";
import type { NatsSettings } from "./options.js";

export const API_TIMEOUT_MS = 5000;
export const LOCAL_API = "$JS.API";

export interface LinkOptions {
  log?: Logger;
  actor?: string;
}

/** One connection to NATS. */
export interface NatsLink extends Link {
  jsm: JetStreamManager;
  /** What the subjects of the JetStream API start with. */
  apiPrefix: string;
  /** Whether the streams may be on the other side of a leaf node's link. */
  isRemote: boolean;
  log: Logger | undefined;
  bus: NatsBus;
  nc: NatsConnection;
}

/** All that a client needs of NATS, and all of this folder that goes to a browser. */
export async function linkToNats(
  settings: NatsSettings,
  { log, actor }: LinkOptions,
  signal?: Signal,
): Promise<NatsLink> {
  // An actor has inboxes of their own, so that permissions can keep them out of everyone else's.
  const inboxPrefix = actor && `_INBOX.${actorToken(actor)}`;
  const dialling = dial(settings, inboxPrefix);
  try {
    const nc = await abortable(dialling, signal);
    const { domain, apiPrefix = domain ? `$JS.${domain}.API` : LOCAL_API } = settings;
    const jsm = await nc.jetstreamManager({ checkAPI: false, timeout: API_TIMEOUT_MS, apiPrefix });
    const isRemote = !nc.info?.jetstream || apiPrefix !== LOCAL_API;
    const bus = new NatsBus(nc, { log, inboxPrefix });
    return { nc, jsm, apiPrefix, isRemote, bus, log, close: () => nc.close() };
  } catch (error) {
    // Connecting cannot be aborted, so a connection that we gave up on is closed when it succeeds.
    dialling.then((nc) => nc.close()).catch(() => {});
    throw error;
  }
}
