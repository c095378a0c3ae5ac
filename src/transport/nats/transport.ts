import type { JetStreamManager, NatsConnection } from "nats";
import type { Logger } from "pino";
import { messageOf } from "../../protocol/text.js";
import { abortable, sleep } from "../../time/wait.js";
import type { CommandStream, Connection, Layout, Records, Transport, WakeUps } from "../ports.js";
import { NatsBus } from "./bus.js";
import { NatsCommandStream } from "./command-stream.js";
import { dial } from "./dial.js";
import { ApiCode, apiCode, isNoResponders, isPassing, unavailable } from "./errors.js";
import { NatsHistory } from "./history.js";
import { NatsJournal } from "./journal.js";
import { NatsLetterBox } from "./letter-box.js";
import type { NatsSettings } from "./options.js";
import { NatsWakeUps } from "./wake-ups.js";

const API_TIMEOUT_MS = 5000;
const OPEN_TRIES = 3;

/** Who connects. */
export interface Party {
  log?: Logger;
  actor?: string;
}

export function natsTransport(settings: NatsSettings, { log, actor }: Party = {}): Transport {
  // An actor has inboxes of their own, so that permissions can keep them out of everyone else's.
  const inboxPrefix = actor && `_INBOX.${actor}`;
  return {
    kind: "nats",
    async connect(signal) {
      const dialling = dial(settings, inboxPrefix);
      try {
        const nc = await abortable(dialling, signal);
        const jsm = await nc.jetstreamManager({ checkAPI: false, timeout: API_TIMEOUT_MS });
        return new NatsLink(nc, jsm, new NatsBus(nc, jsm.jetstream(), { log, inboxPrefix }), log);
      } catch (error) {
        // A dial cannot be called off, so one that was given up on is closed when it succeeds.
        dialling.then((nc) => nc.close()).catch(() => {});
        throw error;
      }
    },
  };
}

class NatsLink implements Connection {
  readonly bus: NatsBus;
  readonly #nc: NatsConnection;
  readonly #jsm: JetStreamManager;
  readonly #log: Logger | undefined;

  constructor(nc: NatsConnection, jsm: JetStreamManager, bus: NatsBus, log: Logger | undefined) {
    this.bus = bus;
    this.#nc = nc;
    this.#jsm = jsm;
    this.#log = log;
  }

  async open(layout: Layout): Promise<{ stream: CommandStream; wakeUps: WakeUps }> {
    await this.#requireJetStream();
    const journal = new NatsJournal(this.#jsm, layout.stream.name);
    const handles = { nc: this.#nc, jsm: this.#jsm, presence: this.bus.presence, log: this.#log };
    const wakeUps = new NatsWakeUps(this.#jsm, layout);
    const stream = new NatsCommandStream(handles, journal, wakeUps, layout);
    // Replicas that start together race to create the same things, and the loser only has to look again.
    for (let attempt = 1; ; attempt++) {
      try {
        await stream.ensure();
        return { stream, wakeUps };
      } catch (error) {
        if (attempt === OPEN_TRIES) throw isPassing(error) ? unavailable("set up the streams", error) : error;
        await sleep(50);
      }
    }
  }

  records(stream: string): Records {
    const jsm = this.#jsm;
    return {
      journal: new NatsJournal(jsm, stream),
      letters: new NatsLetterBox(jsm, stream),
      policies: new NatsHistory(jsm, stream),
    };
  }

  close(): Promise<void> {
    return this.#nc.close();
  }

  async #requireJetStream(): Promise<void> {
    try {
      await this.#jsm.getAccountInfo();
    } catch (error) {
      const code = apiCode(error);
      if (isNoResponders(error) || code === ApiCode.notEnabled || code === ApiCode.notEnabledForAccount) {
        throw new Error("JetStream is not enabled. Start nats-server with -js, and enable it for this account.");
      }
      if (isPassing(error)) throw unavailable("reach JetStream", error);
      throw new Error(`Cannot use JetStream: ${messageOf(error)}. The gateway's user must be allowed $JS.API.>`);
    }
  }
}
