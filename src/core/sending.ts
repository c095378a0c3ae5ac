import { digest } from "../protocol/digest.js";
import type { ServiceRequest } from "../protocol/request.js";
import type { ServiceResponse } from "../protocol/response.js";
import { type ActionOf, addEvent } from "./action.js";
import { type EventOf, failed, finished } from "./events.js";
import { unknownOutcome } from "./outcomes.js";
import type { Run, Step } from "./run.js";

/** All that a target needs to send one step's request and to recognise its response. */
export interface ServiceCall {
  request: ServiceRequest;
  correlationId: string;
  step: number;
  /** The same on every send of the step, from any replica. */
  idempotencyKey: string;
  /** The command that the person gave. An iterative plan may send to another. */
  originCommand: string;
  actor: string | undefined;
  trace: EventOf<"started">["trace"];
  /** The `identity` of each earlier step's response. */
  earlierResponses: string[];
}

/** A response that has arrived. `decode` throws a `TerminalError` if it is too large. */
export interface ReceivedResponse {
  decode(): Promise<ServiceResponse & { identity: string | undefined }>;
}

/** What a target saw when it looked for a response. */
export type SearchReport = ReceivedResponse | "no_response" | "disconnected";

/**
 * What a target saw when it sent. `delivered` and `not_stored` are for a request that awaits no response. `overdue`
 * means that the deadline had passed, so nothing was sent. `cut_off` is a connection to the service that was made, and
 * broke before the whole response had come.
 */
export type SendReport = SearchReport | "delivered" | "not_stored" | "no_responders" | "overdue" | "cut_off";

/** What the runtime has to do about a target's report. */
export type FollowUp =
  | ActionOf<"add_event" | "prepare">
  | { do: "read"; step: Step; response: ReceivedResponse }
  | { do: "change_owner" }
  | { do: "continue" };

export function idempotencyKeyOf({ start }: Run, { number }: Step): string {
  return digest(start?.message_id ?? "", String(number));
}

export function serviceCallOf(run: Run, step: Step): ServiceCall {
  const { start, route, steps } = run;
  const { request, number } = step;
  return {
    request,
    correlationId: start?.correlation_id ?? "",
    step: number,
    idempotencyKey: idempotencyKeyOf(run, step),
    originCommand: route?.command ?? request.command,
    actor: start?.actor,
    trace: start?.trace,
    earlierResponses: steps.flatMap(({ response }) => response?.identity ?? []),
  };
}

/** The event that has to be in the journal before a request may leave. */
export function sendingEvent(step: Step, owner: string, now: number, position: number): EventOf<"sending"> {
  return { type: "sending", owner, deadline: now + step.request.timeout_seconds * 1000, position };
}

/** Decides what the report of our own send means for the run. */
export function afterSend(step: Step, report: SendReport): FollowUp {
  const { subject, response_subject, timeout_seconds } = step.request;
  switch (report) {
    case "overdue":
      return { do: "continue" };
    case "disconnected":
      // After a disconnect we cannot tell whether the request was sent. A new owner id makes this a takeover.
      return { do: "change_owner" };
    case "delivered":
      return addEvent(finished({ kind: "sent" }));
    case "not_stored": {
      const message = `The stream for ${subject} refused the request. Only a service that subscribes directly can have run it.`;
      return addEvent(failed({ error: "outcome_unknown", message }));
    }
    case "cut_off": {
      const message = `The connection to ${subject} broke, and the request may have run. Check with the service before you try again.`;
      return addEvent(failed({ error: "outcome_unknown", message }));
    }
    case "no_response": {
      const awaitedOn = response_subject ? ` It was awaited on ${response_subject}.` : "";
      const message = `The request to ${subject} was sent and may have run, but no response came in ${timeout_seconds} s.${awaitedOn}`;
      return addEvent(failed({ error: "timeout", message }));
    }
    case "no_responders": {
      // Our send reached no one, but an earlier owner's may have.
      if (new Set(step.sends.map(({ owner }) => owner)).size > 1) return addEvent(unknownOutcome());
      const cause = step.request.http
        ? `No connection could be made to ${subject}`
        : `No service listens on ${subject}`;
      const message = `${cause}, so the request reached no one.`;
      return addEvent(failed({ error: "service_unavailable", message }));
    }
    default:
      return { do: "read", step, response: report };
  }
}
