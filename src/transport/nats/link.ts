import type { NatsConnection } from "nats";
import type { Logger } from "pino";
import type { Signal } from "../../time/signal.js";
import { abortable } from "../../time/wait.js";
import type { Link } from "../ports.js";
import { NatsBus } from "./bus.js";
import { dial } from "./dial.js";
import type { NatsSettings } from "./options.js";
import type { StreamAccess } from "./stream-reader.js";

const API_TIMEOUT_MS = 5000;

/** Who connects. */
export interface LinkOptions {
  log?: Logger;
  actor?: string;
}

export interface NatsLink extends Link, StreamAccess {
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
  const inboxPrefix = actor && `_INBOX.${actor}`;
  const dialling = dial(settings, inboxPrefix);
  try {
    const nc = await abortable(dialling, signal);
    const jsm = await nc.jetstreamManager({ checkAPI: false, timeout: API_TIMEOUT_MS });
    const bus = new NatsBus(nc, { log, inboxPrefix });
    return { nc, jsm, bus, writer: bus.writer, close: () => nc.close() };
  } catch (error) {
    // A dial cannot be called off, so one that was given up on is closed when it succeeds.
    dialling.then((nc) => nc.close()).catch(() => {});
    throw error;
  }
}
