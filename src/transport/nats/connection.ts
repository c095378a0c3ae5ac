import type { JetStreamManager, NatsConnection } from "nats";
import type { Logger } from "pino";
import { recordStream, resultsStream } from "../../protocol/addresses.js";
import type { Message } from "../../protocol/message.js";
import { messageOf } from "../../protocol/text.js";
import { sleep } from "../../time/wait.js";
import type { CommandStream, Connection, Journal, Records, StreamLimits, Topology, WakeUps } from "../ports.js";
import { NatsBucket } from "./bucket.js";
import type { NatsBus } from "./bus.js";
import { NatsCommandStream } from "./command-stream.js";
import { NatsDeadLetterStore } from "./dead-letter-store.js";
import { ApiCode, apiCode, isNoResponders, isTransient, unavailable } from "./errors.js";
import { NatsJournal } from "./journal.js";
import type { NatsLink } from "./link.js";
import { NatsPolicyHistory } from "./policy-history.js";
import { advertise } from "./service-discovery.js";
import { ensureResultsStream } from "./stream-setup.js";
import { NatsWakeUps } from "./wake-ups.js";

const OPEN_TRIES = 3;

/** A link, and the streams that can be reached through it. */
export class NatsConnectionAdapter implements Connection {
  readonly bus: NatsBus;
  readonly #nc: NatsConnection;
  readonly #jsm: JetStreamManager;
  readonly #link: NatsLink;
  readonly #log: Logger | undefined;

  constructor(link: NatsLink, log: Logger | undefined) {
    const { nc, jsm, bus } = link;
    this.#link = link;
    this.bus = bus;
    this.#nc = nc;
    this.#jsm = jsm;
    this.#log = log;
  }

  async open(topology: Topology): Promise<{ stream: CommandStream; wakeUps: WakeUps }> {
    await this.#requireJetStream();
    const journal = new NatsJournal(this.#link, recordStream(topology.stream.name, "journal"));
    const handles = { nc: this.#nc, jsm: this.#jsm, writer: this.bus.writer, state: this.bus.state, log: this.#log };
    const wakeUps = new NatsWakeUps(this.#link, topology);
    const stream = new NatsCommandStream(handles, journal, wakeUps, topology);
    await setUp(() => stream.ensure());
    return { stream, wakeUps };
  }

  async openResults(team: string, limits: StreamLimits): Promise<Journal> {
    await this.#requireJetStream();
    await setUp(() => ensureResultsStream({ jsm: this.#jsm, log: this.#log }, team, limits));
    return new NatsJournal(this.#link, resultsStream(team));
  }

  advertise(subject: string, listener: (request: Message) => void): Promise<() => void> {
    return advertise(this.#nc, subject, listener);
  }

  records(stream: string): Records {
    const link = this.#link;
    return {
      journal: new NatsJournal(link, recordStream(stream, "journal")),
      shared: new NatsBucket(link, stream),
      letters: new NatsDeadLetterStore(link, stream),
      policies: new NatsPolicyHistory(link, stream),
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
      if (isTransient(error)) throw unavailable("reach JetStream", error);
      throw new Error(`Cannot use JetStream: ${messageOf(error)}. This user must be allowed $JS.API.INFO.`);
    }
  }
}

/** Those that start together race to create the same things, and the loser only has to look again. */
async function setUp(ensure: () => Promise<void>): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await ensure();
    } catch (error) {
      if (attempt === OPEN_TRIES) throw isTransient(error) ? unavailable("set up the streams", error) : error;
      await sleep(50);
    }
  }
}
