import { digest } from "../protocol/digest.js";
import type { Message } from "../protocol/message.js";
import { isStreamAck } from "../protocol/response.js";
import type { Bus, CommandStream } from "../transport/ports.js";
import { StreamSearch } from "./stream-search.js";

/** What tells one step's response from all others. */
export interface Expected {
  requestSubject: string;
  /** Absent if the response comes on the inbox, or none is awaited. */
  subject: string | undefined;
  /** With none awaited, the answer of a stream that captures the request is all there is to hear. */
  awaited: boolean;
  correlationId: string;
  step: number;
  idempotencyKey: string;
  /** The identities of the responses to earlier steps. */
  earlier: string[];
}

export type Heard = Message | "no_responders" | "disconnected";

/** An ear for one step. */
export interface Listener {
  /** The NATS reply subject for the step's request. */
  readonly inbox: string;
  /** The first thing heard, once there is one. */
  readonly heard: Heard | undefined;
  readonly hearing: Promise<Heard>;
  /** Looks among the stored responses after a position, and resolves when it has heard one or seen them all. */
  search(after: number): Promise<void>;
  close(): void;
}

interface Waiter extends Expected {
  hear(heard: Heard): void;
}

/** Identical bodies prove nothing, since a service may well give two steps the same answer. Stamps do. */
export function identityOf({ subject, headers, body }: Message): string | undefined {
  const stamp = headers["nats-msg-id"] ?? headers["x-trace-id"] ?? headers["x-sent-at"];
  return stamp ? digest(subject, stamp, body) : undefined;
}

/** Hears every response, and gives each to the step on this replica that waits for it, if there is one. */
export class Responses {
  readonly #bus: Bus;
  readonly #stream: CommandStream;
  readonly #subjects = new Map<string, StreamSearch>();
  /** By inbox, and by subject with correlation id. */
  readonly #waiters = new Map<string, Set<Waiter>>();

  constructor(bus: Bus, stream: CommandStream) {
    this.#bus = bus;
    this.#stream = stream;
    bus.subscribe(`${bus.inbox}.*`, (message) => this.#onInbox(message));
    bus.watch((online) => online || this.#tellAll("disconnected", () => true));
    // The server does not say which publish it refused, and a replica's permissions refuse all on a subject or none.
    bus.onForbidden((subject) => this.#tellAll("no_responders", ({ requestSubject }) => requestSubject === subject));
  }

  /** Subscribes ahead of need, so that the interest has spread through a cluster before the first request. */
  follow(subject: string): StreamSearch {
    let search = this.#subjects.get(subject);
    if (!search) {
      search = new StreamSearch(this.#stream, subject);
      this.#subjects.set(subject, search);
      this.#bus.subscribe(subject, (message) => {
        for (const waiter of this.#waiters.get(keyOf(subject, message.headers["x-correlation-id"])) ?? []) {
          if (answers(message, waiter)) waiter.hear(message);
        }
      });
    }
    return search;
  }

  listen(expected: Expected): Listener {
    const { subject, correlationId, idempotencyKey } = expected;
    const inbox = `${this.#bus.inbox}.${idempotencyKey}`;
    const stored = subject === undefined ? undefined : this.follow(subject);
    const keys = subject === undefined ? [inbox] : [inbox, keyOf(subject, correlationId)];
    let heard: Heard | undefined;
    let open = true;
    const waiter: Waiter = { ...expected, hear: () => {} };
    const hearing = new Promise<Heard>((resolve) => {
      waiter.hear = (first) => {
        heard ??= first;
        resolve(heard);
      };
    });
    for (const key of keys) this.#waiters.set(key, (this.#waiters.get(key) ?? new Set()).add(waiter));
    return {
      inbox,
      hearing,
      get heard() {
        return heard;
      },
      search: async (after) =>
        stored?.find({
          after,
          isWanted: () => open && heard === undefined,
          see: (message) => {
            if (message.headers["x-correlation-id"] === correlationId && answers(message, waiter)) waiter.hear(message);
          },
        }),
      close: () => {
        open = false;
        for (const key of keys) {
          this.#waiters.get(key)?.delete(waiter);
          if (this.#waiters.get(key)?.size === 0) this.#waiters.delete(key);
        }
      },
    };
  }

  #tellAll(heard: Heard, concerns: (waiter: Waiter) => boolean): void {
    for (const waiter of [...this.#waiters.values()].flatMap((waiters) => [...waiters]))
      if (concerns(waiter)) waiter.hear(heard);
  }

  #onInbox(message: Message): void {
    for (const waiter of this.#waiters.get(message.subject) ?? []) {
      if (message.fault === "no_responders") waiter.hear("no_responders");
      else if (waiter.subject === undefined && isStreamAck(message) !== waiter.awaited) waiter.hear(message);
    }
  }
}

function keyOf(subject: string, correlationId = ""): string {
  return `${subject} ${correlationId}`;
}

function answers(message: Message, { step, idempotencyKey, earlier }: Expected): boolean {
  const { "x-step": echoedStep, "x-idempotency-key": echoedKey } = message.headers;
  if (echoedKey && echoedKey !== idempotencyKey) return false;
  if (echoedStep) return echoedStep === String(step);
  return Boolean(echoedKey) || earlier.length === 0 || !earlier.includes(identityOf(message) ?? "");
}
