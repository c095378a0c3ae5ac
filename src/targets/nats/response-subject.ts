import { TerminalError } from "../../protocol/failure.js";
import { messageOf } from "../../protocol/text.js";
import { abortable } from "../../time/wait.js";
import { RetryableError } from "../../transport/ports.js";
import { RequestReplyTarget } from "./request-reply.js";

/** The service publishes its response on a subject that a stream stores, so a takeover can find it there. */
export class ResponseSubjectTarget extends RequestReplyTarget {
  protected override async responsePosition(): Promise<number> {
    const { stream } = this.nats;
    const { response_subject: subject = "" } = this.call.request;
    if (!stream.isStored(subject)) await abortable(stream.capture(subject).catch(refuseUncaptured), this.signal);
    // A later step needs the exact end, or a search would find the earlier step's response again.
    return this.call.step === 1 ? stream.knownEnd(subject) : stream.end(subject);
  }
}

function refuseUncaptured(error: unknown): never {
  if (error instanceof RetryableError) throw error;
  const message = `The request was not sent, since its response could be lost. ${messageOf(error)}`;
  throw new TerminalError("internal_error", message);
}
