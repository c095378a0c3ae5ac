import type { ReceivedResponse, SearchReport, ServiceCall } from "../../core/sending.js";
import { digest } from "../../protocol/digest.js";
import type { Message } from "../../protocol/message.js";
import { decodeResponse, type StreamAck, streamAckIn } from "../../protocol/response.js";
import { isLarge, yieldToEventLoop } from "../../time/event-loop.js";
import type { StreamSearch } from "./stream-search.js";

export type ResponseOutcome = Message | "no_responders" | "disconnected";
/** A message on the inbox that has the form of a stream's acknowledgement. */
export type SeenAck = StreamAck & { message: Message };

/** One step's wait for its response. The first outcome counts. */
export class PendingResponse {
  readonly call: ServiceCall;
  /** The NATS reply subject for the step's request. */
  readonly inbox: string;
  outcome: ResponseOutcome | undefined;
  readonly settled: Promise<ResponseOutcome>;
  ack: SeenAck | undefined;
  readonly acknowledged: Promise<SeenAck>;
  #acknowledge: ((ack: SeenAck) => void) | undefined;
  isOpen = true;
  onProgress: ((message: string) => void) | undefined;
  readonly #stored: StreamSearch | undefined;
  #resolve: ((outcome: ResponseOutcome) => void) | undefined;

  constructor(call: ServiceCall, inbox: string, stored: StreamSearch | undefined) {
    this.call = call;
    this.inbox = inbox;
    this.#stored = stored;
    this.settled = new Promise((resolve) => {
      this.#resolve = resolve;
    });
    this.acknowledged = new Promise((resolve) => {
      this.#acknowledge = resolve;
    });
  }

  /** Only one stream can answer, so a second message of that form is the service's. */
  receiveOnInbox(message: Message): void {
    const ack = streamAckIn(message);
    const { await_response, response_subject } = this.call.request;
    if (message.fault === "no_responders") this.settle("no_responders");
    else if (ack && !this.ack) {
      this.ack = { ...ack, message };
      this.#acknowledge?.(this.ack);
    } else if (await_response && response_subject === undefined && !ack?.isRefusal) this.settle(message);
  }

  settle(outcome: ResponseOutcome): void {
    this.outcome ??= outcome;
    this.#resolve?.(this.outcome);
  }

  /** Settles with a message from the response subject, if it answers this step. */
  offer(message: Message): void {
    if (answers(message, this.call)) this.settle(message);
  }

  /** Searches the stored responses after a position. Resolves when it has found this step's, or seen them all. */
  async search(after: number, deadline: number): Promise<void> {
    const isWanted = (): boolean => this.isOpen && this.outcome === undefined;
    await this.#stored?.find({ after, deadline, isWanted, see: (message) => this.offer(message) });
  }
}

export function reportOf(outcome: ResponseOutcome | undefined): SearchReport | "no_responders" {
  return typeof outcome === "object" ? received(outcome) : (outcome ?? "no_response");
}

function received(message: Message): ReceivedResponse {
  return {
    async decode() {
      if (isLarge(message)) await yieldToEventLoop();
      return Object.assign(decodeResponse(message), { identity: identityOf(message) });
    },
  };
}

/** A service may give two steps the same body, so a duplicate can be recognised only by one of these headers. */
function identityOf({ subject, headers, body }: Message): string | undefined {
  const stamp = headers["nats-msg-id"] ?? headers["x-trace-id"] ?? headers["x-sent-at"];
  return stamp ? digest(subject, stamp, body) : undefined;
}

function answers(message: Message, call: ServiceCall): boolean {
  const { request, correlationId, step, idempotencyKey, earlierResponses: earlier } = call;
  const { "x-correlation-id": echoedId, "x-step": echoedStep, "x-idempotency-key": echoedKey } = message.headers;
  if (message.subject !== request.response_subject || echoedId !== correlationId) return false;
  if (echoedKey && echoedKey !== idempotencyKey) return false;
  if (echoedStep) return echoedStep === String(step);
  return Boolean(echoedKey) || earlier.length === 0 || !earlier.includes(identityOf(message) ?? "");
}
