import { recordStream, resultsStream, sharedBucket } from "../../protocol/addresses.js";
import type { Message } from "../../protocol/message.js";
import { messageOf } from "../../protocol/text.js";
import { sleep } from "../../time/wait.js";
import type { CommandStream, Connection, Journal, Records, StreamLimits, Topology, WakeUps } from "../ports.js";
import { RetryableError } from "../ports.js";
import { NatsBucket } from "./bucket.js";
import type { NatsBus } from "./bus.js";
import { NatsCommandStream } from "./command-stream.js";
import { NatsDeadLetterStore } from "./dead-letter-store.js";
import { SecondDomainError } from "./domains.js";
import { ApiCode, apiCode, isNoResponders, isTransient, unavailable } from "./errors.js";
import { NatsJournal } from "./journal.js";
import { LOCAL_API, type NatsLink } from "./link.js";
import { NatsPolicyHistory } from "./policy-history.js";
import { advertise } from "./service-discovery.js";
import { ensureResultsStream } from "./stream-setup.js";
import { NatsWakeUps } from "./wake-ups.js";

const OPEN_TRIES = 3;

/** A link, and the streams that can be reached through it. */
export class NatsConnectionAdapter implements Connection {
  readonly bus: NatsBus;
  readonly ending: Connection["ending"];
  readonly #link: NatsLink;
  /** One for each stream, so that readiness learns when a run's append is refused. */
  readonly #journals = new Map<string, NatsJournal>();

  constructor(link: NatsLink) {
    this.#link = link;
    this.bus = link.bus;
    this.ending = link.bus.ending;
  }

  async open(topology: Topology): Promise<{ stream: CommandStream; wakeUps: WakeUps }> {
    const domain = await this.#requireJetStream();
    const journal = this.#journalOf(topology.stream.name);
    const wakeUps = new NatsWakeUps(this.#link, recordStream(topology.stream.name, "wake"));
    const stream = new NatsCommandStream(this.#link, journal, wakeUps, topology, domain);
    await setUp(() => stream.ensure());
    return { stream, wakeUps };
  }

  async openResults(team: string, limits: StreamLimits): Promise<Journal> {
    const domain = await this.#requireJetStream();
    await setUp(() => ensureResultsStream(this.#link, team, limits, domain));
    return new NatsJournal(this.#link, resultsStream(team));
  }

  advertise(subject: string, listener: (request: Message) => void): Promise<() => void> {
    return advertise(this.#link.nc, subject, listener);
  }

  records(stream: string): Records {
    const link = this.#link;
    return {
      journal: this.#journalOf(stream),
      shared: new NatsBucket(link, sharedBucket(stream)),
      letters: new NatsDeadLetterStore(link, recordStream(stream, "dead")),
      policies: new NatsPolicyHistory(link, recordStream(stream, "policy")),
    };
  }

  close(): Promise<void> {
    return this.#link.close();
  }

  #journalOf(stream: string): NatsJournal {
    const journal = this.#journals.get(stream) ?? new NatsJournal(this.#link, recordStream(stream, "journal"));
    this.#journals.set(stream, journal);
    return journal;
  }

  /** Resolves with its domain, if it has one. */
  async #requireJetStream(): Promise<string | undefined> {
    const { jsm, apiPrefix } = this.#link;
    try {
      return (await jsm.getAccountInfo()).domain || undefined;
    } catch (error) {
      const code = apiCode(error);
      if (isNoResponders(error) || code === ApiCode.notEnabled || code === ApiCode.notEnabledForAccount) {
        // A leaf node's link may come up later.
        if (apiPrefix !== LOCAL_API)
          throw new RetryableError(`Nothing answers on ${apiPrefix}. Check nats.domain or nats.apiPrefix.`);
        throw new Error(
          "JetStream is not enabled. Start nats-server with -js, and enable it for this account. On a leaf node, set nats.domain to the hub's.",
        );
      }
      if (isTransient(error)) throw unavailable("reach JetStream", error);
      throw new Error(`Cannot use JetStream: ${messageOf(error)}. This user must be allowed ${apiPrefix}.INFO.`);
    }
  }
}

/** Replicas that start together race to create the same streams. The loser only has to try again. */
async function setUp(ensure: () => Promise<void>): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await ensure();
    } catch (error) {
      if (attempt === OPEN_TRIES) throw isTransient(error) ? unavailable("set up the streams", error) : error;
      // Two replicas that each made way for the other must not try again at the same moment.
      await sleep(error instanceof SecondDomainError ? Math.random() * 1000 : 50);
    }
  }
}
