import type { JetStreamManager, NatsConnection } from "nats";
import type { Logger } from "pino";
import { messageOf } from "../../protocol/text.js";
import { abortable, sleep } from "../../time/wait.js";
import type { CommandStream, Connection, Journal, Layout, LetterBox, Transport } from "../ports.js";
import { NatsBus } from "./bus.js";
import { NatsCommandStream } from "./command-stream.js";
import { dial } from "./dial.js";
import { ApiCode, apiCode, isNoResponders, isPassing, unavailable } from "./errors.js";
import { NatsJournal } from "./journal.js";
import { NatsLetterBox } from "./letter-box.js";
import type { NatsSettings } from "./options.js";

const API_TIMEOUT_MS = 5000;
const OPEN_TRIES = 3;

export function natsTransport(settings: NatsSettings, log?: Logger): Transport {
  return {
    kind: "nats",
    async connect(signal) {
      const dialling = dial(settings);
      try {
        const nc = await abortable(dialling, signal);
        return new NatsLink(nc, await nc.jetstreamManager({ checkAPI: false, timeout: API_TIMEOUT_MS }), log);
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

  constructor(nc: NatsConnection, jsm: JetStreamManager, log: Logger | undefined) {
    this.bus = new NatsBus(nc, jsm.jetstream(), log);
    this.#nc = nc;
    this.#jsm = jsm;
    this.#log = log;
  }

  async open(layout: Layout): Promise<{ stream: CommandStream; journal: Journal }> {
    await this.#requireJetStream();
    const journal = new NatsJournal(this.#jsm, layout.stream.name);
    const handles = { nc: this.#nc, jsm: this.#jsm, presence: this.bus.presence, log: this.#log };
    const stream = new NatsCommandStream(handles, journal, layout);
    // Replicas that start together race to create the same things, and the loser only has to look again.
    for (let attempt = 1; ; attempt++) {
      try {
        await stream.ensure();
        return { stream, journal };
      } catch (error) {
        if (attempt === OPEN_TRIES) throw isPassing(error) ? unavailable("set up the streams", error) : error;
        await sleep(50);
      }
    }
  }

  letterBox(stream: string): LetterBox {
    return new NatsLetterBox(this.#jsm, stream);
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
