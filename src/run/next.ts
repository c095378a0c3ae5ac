import type { Exchanged } from "../planner/prompt.js";
import type { Command } from "../protocol/command.js";
import type { Failure } from "../protocol/failure.js";
import type { Ticket } from "./admission.js";
import { type EventOf, failed, finished, type RunEvent } from "./events.js";
import { fold, mayHaveSent, type Run, type Step } from "./run.js";

/** All that the next action depends on. */
export interface Situation {
  ticket: Ticket;
  /** Events that are in the journal, and events after them that are not yet. */
  saved: readonly RunEvent[];
  unsaved: readonly RunEvent[];
  /** Names this attempt at the run. */
  owner: string;
  /** Whether an append of ours has lost to another writer. */
  fenced: boolean;
  /** Why the command is not to be tried again, once that is so. */
  giveUp?: string;
  now: number;
  maxCommandAgeMs: number;
}

type Routed = { command: Command; route: EventOf<"routed"> };
type Sent = { step: Step; send: EventOf<"sending"> };

export type Action =
  | { do: "note"; event: RunEvent }
  | { do: "append" }
  | { do: "route"; command: Command }
  | ({ do: "plan"; history: Exchanged[] } & Routed)
  | { do: "prepare"; step: Step }
  | ({ do: "send" } & Sent)
  | ({ do: "recover" } & Sent)
  | ({ do: "postprocess"; response: string } & Routed)
  | { do: "reply" }
  /** The run under this correlation id is not this message's, which needs an outcome of its own. */
  | { do: "refuse"; failure: Failure }
  /** The command is a copy of one that is in hand elsewhere: look again later. */
  | { do: "defer" }
  /** Another holder of this very message is ahead of us, and will acknowledge it. */
  | { do: "leave" };

/** How long after a step's deadline a copy of the command still leaves the run to the original. */
const COPY_PATIENCE_MS = 60_000;
/** How often an owner may journal one send, if each time the deadline passes before it gets to send. */
const MAX_SENDS_BY_OWNER = 3;

const CONFLICT: Failure = {
  error: "correlation_id_conflict",
  message: "This correlation id was used for another command, other arguments or another actor. Use a new one.",
};

const CRASHED: Failure = {
  error: "internal_error",
  message: "The gateway failed on this command again and again. No request was sent, and an operator can retry it.",
};

/** Decides what a run does next. It is the same after a crash as without one, and does no I/O. */
export function nextAction(situation: Situation): Action {
  const { ticket, saved, unsaved } = situation;
  if (saved.length + unsaved.length === 0) return note(started(ticket));
  const run = fold([...saved, ...unsaved]);
  const action = standAside(run, situation) ?? advance(run, situation);
  // Whatever has consequences is journaled before anything else is done. Starting and routing have none.
  const consequential = unsaved.some(({ type }) => type !== "started" && type !== "routed");
  return consequential && action.do !== "note" && action.do !== "prepare" ? { do: "append" } : action;
}

function standAside(run: Run, { ticket, fenced, now }: Situation): Action | undefined {
  const isCopy = run.start?.message_id !== ticket.messageId;
  if (isCopy && "failure" in ticket.content) return { do: "refuse", failure: ticket.content.failure };
  // A run without a start is so old that its first entry has aged out.
  if (run.start?.fingerprint !== ticket.fingerprint) return { do: "refuse", failure: CONFLICT };
  if (run.outcome) return undefined;
  const deadline = run.steps.at(-1)?.sends.at(-1)?.deadline ?? 0;
  if (isCopy && (fenced || now < deadline + COPY_PATIENCE_MS)) return { do: "defer" };
  return fenced ? { do: "leave" } : undefined;
}

function advance(run: Run, situation: Situation): Action {
  const { giveUp } = situation;
  const { content, messageId } = situation.ticket;
  if (run.outcome) return { do: "reply" };
  if (run.abandoned) return note(mayHaveSent(run) ? unknownOutcome() : failed(CRASHED));
  if (giveUp !== undefined) return note({ type: "abandoned", message_id: messageId, reason: giveUp });
  if ("failure" in content) return note(run.route ? unknownOutcome() : failed(content.failure));
  const { command } = content;
  const { route } = run;
  if (!route) return isTooOld(situation) ? note(expired(situation)) : { do: "route", command };
  const step = run.steps.at(-1);
  if (step && !step.response) return carryOut(step, situation);
  if (!step?.response || route.max_steps !== undefined) return { do: "plan", command, route, history: historyOf(run) };
  const { data, service_error } = step.response;
  if (route.postprocess && data !== undefined) return { do: "postprocess", command, route, response: data };
  return note(finished({ kind: "response", note: service_error && `The service reported: ${service_error}` }));
}

function historyOf({ steps }: Run): Exchanged[] {
  return steps.map(({ request, response }) => {
    const { data = "null", service_error } = response ?? {};
    return { request, response: service_error ? `{"error":${JSON.stringify(service_error)},"body":${data}}` : data };
  });
}

function carryOut(step: Step, situation: Situation): Action {
  const { owner, now, unsaved } = situation;
  const send = step.sends.at(-1);
  if (!send) return { do: "prepare", step };
  if (send.owner !== owner) return { do: "recover", step, send };
  if (now < send.deadline || unsaved.includes(send)) return { do: "send", step, send };
  // We were held up past the deadline, and know that we have not sent. Another replica may have answered for us by
  // now, so we may only send after journaling it anew: that append fails if one has.
  const tries = step.sends.filter((earlier) => earlier.owner === owner).length;
  return tries < MAX_SENDS_BY_OWNER && !isTooOld(situation) ? { do: "prepare", step } : note(unknownOutcome());
}

function note(event: RunEvent): Action {
  return { do: "note", event };
}

function started({ correlationId, messageId, fingerprint, actor, content }: Ticket): RunEvent {
  const command = "command" in content ? content.command : {};
  return { type: "started", correlation_id: correlationId, message_id: messageId, fingerprint, actor, ...command };
}

function isTooOld({ ticket, now, maxCommandAgeMs }: Situation): boolean {
  return now - ticket.storedAt > maxCommandAgeMs;
}

function expired({ maxCommandAgeMs }: Situation): RunEvent {
  return failed({ error: "expired", message: `The command waited over ${maxCommandAgeMs / 1000} s and was not run.` });
}

export function unknownOutcome(): RunEvent {
  return failed({
    error: "outcome_unknown",
    message: "The run was interrupted, and its request may have run. Check with the service before you try again.",
  });
}
