import type { Message } from "../protocol/message.js";
import type { Signal } from "../time/signal.js";

/** A transient failure of the broker or a stream. The same call may work if it is tried again. */
export class RetryableError extends Error {
  /** Callers of `connect` and `start` can see this name, so it must not change. */
  override readonly name = "Unavailable";
}

/** What a gateway or a client talks through: NATS, or the in-memory stand-in from `/testing`. */
export interface Transport {
  readonly kind: "nats" | "memory";
  /** @internal */
  connect(signal?: Signal): Promise<Connection>;
}

/** Plain publish and subscribe. */
export interface Bus {
  readonly maxPayload: number;
  /** A subject prefix that only this connection listens on. */
  readonly inbox: string;
  /** One subscriber in a `group` gets each message. Returns a function that drains the subscription. */
  subscribe(pattern: string, listener: (message: Message) => void, group?: string): () => Promise<void>;
  /** Hands a message over with no confirmation. @throws RetryableError while disconnected. */
  publish(message: Message): void;
  /** Resolves once the server has everything published so far, and we have all it sent before that. */
  flush(): Promise<void>;
  /** Publishes, and resolves once a stream has stored the message. */
  store(message: Message): Promise<void>;
  /** Resolves as soon as there is a connection. */
  online(signal?: Signal): Promise<void>;
  watch(listener: (online: boolean) => void): () => void;
  /** The listener is called for each publish that the server's permissions refuse. */
  onForbidden(listener: (subject: string) => void): void;
}

export interface Link {
  readonly bus: Bus;
  close(): Promise<void>;
}

export interface Connection extends Link {
  /** Resolves when it is time to move to a new connection: the server will shut down, or this one has closed for good. */
  readonly ending: Promise<ConnectionEnding>;
  /** Creates whatever is missing of the streams and consumers. @throws Error that says what to do. */
  open(topology: Topology): Promise<{ stream: CommandStream; wakeUps: WakeUps }>;
  /** What a gateway keeps beside a command stream. Some gateway must have opened it before it is used. */
  records(stream: string): Records;
  /** Where a team's services keep their responses. It is created if it is missing. */
  openResults(team: string, limits: StreamLimits): Promise<Journal>;
  /** Registers a NATS micro service whose endpoint the replicas share. Resolves with a function that unregisters it. */
  advertise(subject: string, listener: (request: Message) => void): Promise<() => void>;
}

export interface ConnectionEnding {
  isClosed: boolean;
  /** The other servers of the cluster. */
  peers: string[];
}

export interface Records {
  journal: Journal;
  letters: DeadLetterStore;
  policies: PolicyHistory;
  shared: Bucket;
}

export interface StreamLimits {
  replicas: number;
  placement?: { cluster?: string; tags?: string[] };
  maxAgeSeconds: number;
  maxBytes?: number;
}

/** The streams and consumers that a gateway needs. */
export interface Topology {
  stream: StreamLimits & { name: string; create: boolean; subjects: string[]; deadLetters?: Partial<StreamLimits> };
  sharesRegistry: boolean;
  journalMaxAgeSeconds: number;
  durable: string;
  ackWaitSeconds: number;
  commandSubject: string;
  /** A pattern for the command subjects of all actors. */
  actorSubjects: string;
  responseSubjects: string[];
}

/** The stream that holds commands and responses. */
export interface CommandStream {
  /** Delivers commands, and wake-ups too. */
  consume(receiver: Receiver): Consumer;
  queueStats(): Promise<QueueStats>;
  /** A subject's commands after a sequence that are not acknowledged yet, oldest first. Some that are may be among them. */
  unsettled(subject: string, after: number): AsyncIterable<Pick<Delivery, "id" | "message"> & { sequence: number }>;
  /** Makes sure that a response subject is stored from now on. */
  capture(subject: string): Promise<void>;
  /** Whether some stream is known to store the subject, and to confirm that. */
  isStored(subject: string): boolean;
  /** Asks for the name of the stream that stores the subject. It cannot see those of other domains and accounts. */
  lookUp(subject: string): Promise<string | undefined>;
  /** A position that everything stored on the subject from now on comes after. Costs no round trip. */
  knownEnd(subject: string): number;
  /** Like `knownEnd`, but nothing stored so far comes after it. */
  end(subject: string): Promise<number>;
  /** The first message on the subject after a position. */
  next(subject: string, after: number): Promise<(Stored<Message> & { storedAt?: number }) | undefined>;
}

/** The work that is waiting, across all replicas. */
export interface QueueStats {
  backlog: number;
  approvals: number;
  deadLetters: number | undefined;
  /** How full each stream is, from 0 to 1. */
  used: Record<string, number>;
}

export interface Stored<T> {
  sequence: number;
  value: T;
}

export interface Receiver {
  /** How many more commands could be started now. */
  room(): number;
  receive(delivery: Delivery): void;
}

export interface Consumer {
  /** Tells the consumer that the receiver has more room. */
  pull(): void;
  /** False while the connection is down, or the server does not serve the consumer. */
  isWorking(): boolean;
  /** Takes no more commands. Those already on their way are still received. */
  close(): Promise<void>;
}

/** A delivered message. Without an `ack`, `term` or `working` in time it is delivered again. None of them throws. */
export interface Delivery {
  readonly kind: "command" | "wake-up";
  /** Names the stored message: the same on every delivery of it. */
  readonly id: string;
  readonly message: Message;
  readonly storedAt: number;
  /** 1 on the first delivery. */
  readonly count: number;
  /** Whether this consumer, or one before it, may have delivered the message already. */
  readonly maybeSeen: boolean;
  /** It reaches the server only after what was published just before it, with no await between. */
  ack(): void;
  nak(delayMs: number): void;
  term(): void;
  working(): void;
}

/** Append-only lists of entries. A key is made of subject tokens. */
export interface Journal {
  /**
   * Appends if the key's last entry has the sequence `expected` (0 for none), and returns the new one.
   * @throws RetryableError, after which the entry may or may not be there.
   */
  append(key: string, entry: Uint8Array, expected: number): Promise<number | "conflict">;
  /** The entries after a sequence, oldest first. It sees every append that has been confirmed. */
  read(key: string, after: number): Promise<Stored<Uint8Array>[]>;
  /** A key's newest entry, with the server's time for it. */
  latest(key: string): Promise<(Stored<Uint8Array> & { storedAt: number }) | undefined>;
  /** The key of each entry that matches a pattern, newest first. */
  recentKeys(pattern: string): AsyncIterable<string>;
}

/** Stored messages that bring a parked run back to a replica. A key is made of subject tokens. */
export interface WakeUps {
  /** Replaces any with the same key. It is delivered until it is acknowledged or removed. */
  put(key: string, body: Uint8Array): Promise<void>;
  /** Those after a sequence whose key matches a pattern, oldest first. */
  list(pattern: string, after: number): AsyncIterable<Stored<Uint8Array>>;
  remove(key: string): Promise<void>;
}

export type HistoryEntry = Stored<Uint8Array> & { author: string; storedAt: number };

/** An append-only list that never ages, with who added each entry and when. */
export interface PolicyHistory {
  /** A subscriber to this pattern gets each entry as it is added. */
  readonly subjects: string;
  /** `author` is one subject token. */
  add(author: string, entry: Uint8Array): Promise<void>;
  read(after: number): Promise<HistoryEntry[]>;
}

export interface StoredDeadLetter {
  record: Uint8Array;
  body: Uint8Array;
}

/** Where commands that cannot be handled are kept. An id is one subject token. */
export interface DeadLetterStore {
  /** Replaces any letter with the same id. */
  put(id: string, letter: StoredDeadLetter): Promise<void>;
  /** Oldest first. */
  ids(): Promise<string[]>;
  get(id: string): Promise<StoredDeadLetter | undefined>;
  remove(id: string): Promise<void>;
}

/** Without a value, the key was deleted. */
export interface BucketChange {
  key: string;
  value: Uint8Array | undefined;
}

export interface BucketUpdate {
  /** These changes are the bucket's whole history, so the reader must forget what it has read before. */
  fromStart: boolean;
  changes: BucketChange[];
}

/** Values by key, with their history. */
export interface Bucket {
  get(key: string): Promise<Uint8Array | undefined>;
  put(key: string, value: Uint8Array | undefined): Promise<void>;
  /** What has changed since the last call, oldest first. */
  readUpdate(): Promise<BucketUpdate>;
}
