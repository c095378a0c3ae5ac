import type { SearchReport, SendReport } from "../../core/sending.js";
import { isStreamRefusal } from "../../protocol/response.js";
import { abortable, within } from "../../time/wait.js";
import type { PendingResponse } from "./pending-response.js";
import { RequestReplyTarget } from "./request-reply.js";

const STREAM_ACK_MS = 2000;

/** No response is awaited. The request is delivered once the server, or a stream that captures it, has it. */
export class FireAndForgetTarget extends RequestReplyTarget {
  override async findResponse(position: number, waitUntil: number | undefined): Promise<SearchReport> {
    // Only a stream's acknowledgement can come, and that is no response.
    return (await super.findResponse(position, waitUntil)) === "disconnected" ? "disconnected" : "no_response";
  }

  protected override async awaitResult(pending: PendingResponse): Promise<SendReport> {
    const { bus, stream } = this.nats;
    await abortable(bus.flush(), this.signal);
    if (stream.isStored(this.call.request.subject)) await within(pending.settled, STREAM_ACK_MS, this.signal);
    const { outcome } = pending;
    if (outcome === "no_responders") return outcome;
    return typeof outcome === "object" && isStreamRefusal(outcome) ? "not_stored" : "delivered";
  }
}
