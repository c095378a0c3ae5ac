import type { SearchReport, SendReport, ServiceCall } from "../core/sending.js";
import type { TraceHeaders } from "../protocol/message.js";
import type { Signal } from "../time/signal.js";

/**
 * A way to get one step's request to its service. A target only reports what happened. `core/sending.ts` and
 * `core/takeover.ts` decide what that means, so a target never retries.
 */
export interface Target {
  /**
   * Makes the last checks, and sends nothing. Resolves with the position after which the response will be stored, or
   * with `earlierPosition` if the step has been prepared before.
   * @throws TerminalError if the request can never be sent.
   */
  prepare(earlierPosition: number | undefined): Promise<number>;
  /** Sends the request once, unless the deadline has passed, and waits for its response until then. */
  send(send: JournaledSend, trace: TraceHeaders, listener: SendListener): Promise<SendReport>;
  /** Looks for the response to a request that may have been sent, and sends nothing. It waits until `waitUntil`. */
  findResponse(send: JournaledSend, waitUntil: number | undefined): Promise<SearchReport>;
}

export interface JournaledSend {
  /** When the response is due. */
  deadline: number;
  /** What `prepare` gave. */
  position: number;
}

export interface SendListener {
  sent(): void;
  /** The service's word on how the work is going. */
  working(message: string): void;
}

/** Chooses the target for a call. The signal aborts all that the target waits for. */
export type TargetFactory = (call: ServiceCall, signal: Signal) => Target;
