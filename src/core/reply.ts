import { type ErrorCode, type Failure, failureSchema } from "../protocol/failure.js";
import type { Draft } from "../protocol/message.js";
import type { Status } from "../protocol/reply.js";
import { isSameRequest } from "../protocol/request.js";
import type { AdmittedCommand } from "./admitted-command.js";
import type { Outcome } from "./events.js";
import type { Run, Step } from "./run.js";

/** A completed step's response goes into an error reply up to this length, so that the reply always fits. */
const MAX_STEP_DATA = 2000;

const STATUS_OF: Partial<Record<ErrorCode, Status>> = {
  timeout: "timeout",
  denied: "denied",
  throttled: "denied",
  cancelled: "cancelled",
};

type ReplyAddress = Pick<AdmittedCommand, "correlationId" | "replySubject" | "plainReply" | "trace">;

/** The reply of a finished run. The same journal always gives the same body. */
export function replyOf(run: Run, outcome: Outcome, to: ReplyAddress): Draft {
  const { correlationId, replySubject, plainReply, trace } = to;
  const headers = { "x-status": statusOf(run, outcome), ...trace };
  const json = bodyOf(run, outcome, correlationId);
  return { type: "reply", subject: replySubject, correlationId, headers, json, plain: plainReply };
}

export function statusOf({ steps }: Run, outcome: Outcome): Status {
  if (outcome.kind === "failure") return STATUS_OF[outcome.failure.error] ?? "failed";
  // Only a repeat of the very same request makes up for a failure, whatever else the model goes on to do.
  const hasFailed = ({ request, response }: Step, at: number): boolean =>
    response?.failed === true &&
    !steps.slice(at + 1).some((later) => later.response && isSameRequest(later.request, request));
  return steps.some(hasFailed) ? "failed" : "succeeded";
}

export function bodyOf({ route, steps }: Run, outcome: Outcome, correlation_id: string): string {
  const command = route?.command;
  switch (outcome.kind) {
    case "response":
      return withText({ correlation_id, command, note: outcome.note }, "data", steps.at(-1)?.response?.data);
    case "result":
      return JSON.stringify({ correlation_id, command, note: outcome.note, data: outcome.result });
    case "sent":
      return JSON.stringify({ status: "sent", subject: steps.at(-1)?.request.subject, correlation_id });
    case "failure": {
      const completed = steps.flatMap((step) => completedStep(step, outcome.failure));
      const list = completed.length > 0 ? `[${completed.join(",")}]` : undefined;
      // Parsing puts the members in the order that they have when they come from the journal.
      return withText({ ...failureSchema.parse(outcome.failure), correlation_id }, "completed_steps", list);
    }
  }
}

function completedStep({ number, request, response }: Step, { error }: Failure): string[] {
  if (!response) return [];
  const status = response.failed ? "failed" : "succeeded";
  const withheld = error === "payload_too_large" || error === "invalid_service_response";
  const data = withheld || (response.data?.length ?? 0) > MAX_STEP_DATA ? undefined : response.data;
  return [withText({ step: number, command: request.command, subject: request.subject, status }, "data", data)];
}

/** Adds a member that is JSON text already, without parsing it, so that its numbers keep every digit. */
function withText(fields: object, key: string, json: string | undefined): string {
  const text = JSON.stringify(fields);
  return json === undefined ? text : `${text.slice(0, -1)},"${key}":${json}}`;
}
