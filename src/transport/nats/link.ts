import type { JetStreamManager, NatsConnection } from "nats";
import type { Logger } from "pino";
import { abortable } from "../../time/wait.js";
import type { Link } from "../ports.js";
import { NatsBus } from "./bus.js";
import { dial } from "./dial.js";
import type { NatsSettings } from "./options.js";

const API_TIMEOUT_MS = 5000;

/** Who connects. */
export interface Party {
  log?: Logger;
  actor?: string;
}

export interface NatsLink extends Link {
  bus: NatsBus;
  nc: NatsConnection;
  jsm: JetStreamManager;
}

/** All that a client needs of NATS, and all of this folder that goes to a browser. */
export async function linkToNats(
  settings: NatsSettings,
  { log, actor }: Party,
  signal?: AbortSignal,
): Promise<NatsLink> {
  // An actor has inboxes of their own, so that permissions can keep them out of everyone else's.
  const inboxPrefix = actor && `_INBOX.${actor}`;
  const dialling = dial(settings, inboxPrefix);
  try {
    const nc = await abortable(dialling, signal);
    const jsm = await nc.jetstreamManager({ checkAPI: false, timeout: API_TIMEOUT_MS });
    return { nc, jsm, bus: new NatsBus(nc, jsm.jetstream(), { log, inboxPrefix }), close: () => nc.close() };
  } catch (error) {
    // A dial cannot be called off, so one that was given up on is closed when it succeeds.
    dialling.then((nc) => nc.close()).catch(() => {});
    throw error;
  }
}
