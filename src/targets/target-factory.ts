import { type HttpAccess, HttpTarget } from "./http/http-target.js";
import { FireAndForgetTarget } from "./nats/fire-and-forget.js";
import { type NatsAccess, RequestReplyTarget } from "./nats/request-reply.js";
import { ResponseSubjectTarget } from "./nats/response-subject.js";
import type { TargetFactory } from "./target.js";

/** The journaled request alone picks the target, so a replica that takes over picks the same. */
export function targetFactory(nats: NatsAccess, http: HttpAccess): TargetFactory {
  return (call, signal) => {
    const { await_response, response_subject } = call.request;
    if (call.request.http) return new HttpTarget(http, call, signal);
    if (!await_response) return new FireAndForgetTarget(nats, call, signal);
    return new (response_subject === undefined ? RequestReplyTarget : ResponseSubjectTarget)(nats, call, signal);
  };
}
