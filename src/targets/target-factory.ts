import { FireAndForgetTarget } from "./nats/fire-and-forget.js";
import { type NatsAccess, RequestReplyTarget } from "./nats/request-reply.js";
import { ResponseSubjectTarget } from "./nats/response-subject.js";
import type { TargetFactory } from "./target.js";

/** The journaled request alone picks the target, so a replica that takes over picks the same. */
export function targetFactory(nats: NatsAccess): TargetFactory {
  return (call, signal) => {
    const { await_response, response_subject } = call.request;
    if (!await_response) return new FireAndForgetTarget(nats, call, signal);
    return new (response_subject === undefined ? RequestReplyTarget : ResponseSubjectTarget)(nats, call, signal);
  };
}
