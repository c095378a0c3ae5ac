import { digest } from "../protocol/digest.js";
import type { Message } from "../protocol/message.js";
import type { StreamSearch } from "./stream-search.js";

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
export class Listener {
  readonly expected: Expected;
  /** The NATS reply subject for the step's request. */
  readonly inbox: string;
  /** The first thing heard, once there is one. */
  heard: Heard | undefined;
  readonly hearing: Promise<Heard>;
  isOpen = true;
  readonly #stored: StreamSearch | undefined;
  #resolve: ((heard: Heard) => void) | undefined;

  constructor(expected: Expected, inbox: string, stored: StreamSearch | undefined) {
    this.expected = expected;
    this.inbox = inbox;
    this.#stored = stored;
    this.hearing = new Promise((resolve) => {
      this.#resolve = resolve;
    });
  }

  hear(first: Heard): void {
    this.heard ??= first;
    this.#resolve?.(this.heard);
  }

  /** Hears a message on the response subject, if it is this step's. */
  offer(message: Message): void {
    if (answers(message, this.expected)) this.hear(message);
  }

  /** Looks among the stored responses after a position, and resolves when it has heard one or seen them all. */
  async search(after: number): Promise<void> {
    const isWanted = (): boolean => this.isOpen && this.heard === undefined;
    await this.#stored?.find({ after, isWanted, see: (message) => this.offer(message) });
  }
}

/** Identical bodies prove nothing, since a service may well give two steps the same answer. Stamps do. */
export function identityOf({ subject, headers, body }: Message): string | undefined {
  const stamp = headers["nats-msg-id"] ?? headers["x-trace-id"] ?? headers["x-sent-at"];
  return stamp ? digest(subject, stamp, body) : undefined;
}

function answers(message: Message, { subject, correlationId, step, idempotencyKey, earlier }: Expected): boolean {
  const { "x-correlation-id": echoedId, "x-step": echoedStep, "x-idempotency-key": echoedKey } = message.headers;
  if (message.subject !== subject || echoedId !== correlationId) return false;
  if (echoedKey && echoedKey !== idempotencyKey) return false;
  if (echoedStep) return echoedStep === String(step);
  return Boolean(echoedKey) || earlier.length === 0 || !earlier.includes(identityOf(message) ?? "");
}
