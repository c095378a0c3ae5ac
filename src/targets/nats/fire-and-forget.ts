import { LRUCache } from "lru-cache";
import type { SearchReport, SendReport } from "../../core/sending.js";
import { abortable, within } from "../../time/wait.js";
import type { JournaledSend } from "../target.js";
import type { PendingResponse } from "./pending-response.js";
import { type NatsAccess, RequestReplyTarget } from "./request-reply.js";

const STREAM_ACK_MS = 2000;
/** How long a stream that we cannot see, in another domain or account, gets to show that it is there. */
const UNSEEN_STREAM_MS = 500;
const REMEMBER_MS = 10_000;

/** For each replica, whether a stream has lately answered on a subject. */
const answered = new WeakMap<NatsAccess, LRUCache<string, boolean>>();

/** No response is awaited. The request is delivered once the server, or a stream that captures it, has it. */
export class FireAndForgetTarget extends RequestReplyTarget {
  override async findResponse(send: JournaledSend, waitUntil: number | undefined): Promise<SearchReport> {
    // Only a stream's acknowledgement can come, and that is no response.
    return (await super.findResponse(send, waitUntil)) === "disconnected" ? "disconnected" : "no_response";
  }

  protected override async awaitResult(pending: PendingResponse): Promise<SendReport> {
    const { bus, stream } = this.nats;
    const { subject } = this.call.request;
    const lately = answered.get(this.nats) ?? new LRUCache<string, boolean>({ max: 1000, ttl: REMEMBER_MS });
    answered.set(this.nats, lately);
    await abortable(bus.flush(), this.signal);
    const heard = Promise.race([pending.settled, pending.acknowledged]);
    const isStored =
      lately.get(subject) || (await abortable(Promise.race([heard, stream.lookUp(subject)]), this.signal));
    if (isStored || !lately.has(subject)) {
      await within(heard, isStored ? STREAM_ACK_MS : UNSEEN_STREAM_MS, this.signal);
      if (!pending.outcome) lately.set(subject, pending.ack !== undefined);
    }
    if (pending.outcome === "no_responders") return "no_responders";
    return pending.ack?.isRefusal ? "not_stored" : "delivered";
  }
}
