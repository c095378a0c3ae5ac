import type { Exchanged } from "../planner/prompt.js";
import type { Command } from "../protocol/command.js";
import type { Failure } from "../protocol/failure.js";
import { type EventOf, failed, finished, type RunEvent } from "./events.js";
import { abandoned, CONFLICT, cancelled, tooOld, unapproved, unknownOutcome } from "./outcomes.js";
import { fold, holderOf, isCancelled, type ParkedStep, type Run, type Step, waitingStep } from "./run.js";
import { startOf, type Ticket } from "./ticket.js";

/** All that the next action depends on. */
export interface Situation {
  ticket: Ticket;
  /** Events that are in the journal, and events after them that are not yet. */
  saved: readonly RunEvent[];
  unsaved: readonly RunEvent[];
  /** Names this attempt at the run. */
  owner: string;
  /** Whether an append of ours has lost to another owner. */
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
  | { do: "judge"; step: Step }
  | { do: "park"; step: ParkedStep }
  | { do: "prepare"; step: Step }
  | ({ do: "send" } & Sent)
  | ({ do: "recover" } & Sent)
  | ({ do: "postprocess"; response: string } & Routed)
  | { do: "reply" }
  /** The run under this correlation id is not this message's, which needs an outcome of its own. */
  | { do: "refuse"; failure: Failure }
  /** The command is a copy of one that is in hand elsewhere, or parked: look again later. */
  | { do: "defer" }
  /** Another holder of this very message is ahead of us, and will acknowledge it. */
  | { do: "leave" };

/** How long after a step's deadline, or its approval, a copy of the command still leaves the run to its holder. */
const COPY_PATIENCE_MS = 60_000;
/** How often an owner may journal one send, if each time the deadline passes before it gets to send. */
const MAX_SENDS_BY_OWNER = 3;
/** These only add to the entry that is being put together. */
const BEFORE_APPEND = new Set<Action["do"]>(["note", "judge", "prepare"]);

/** Decides what a run does next. It is the same after a crash as without one, and does no I/O. */
export function nextAction(situation: Situation, run = fold(situation.saved, situation.unsaved)): Action {
  const { ticket, saved, unsaved } = situation;
  // A command can be cancelled before anything else about it is journaled.
  if (saved.length + unsaved.length === run.cancellations.length) return note(startOf(ticket));
  const action = standAside(run, situation) ?? advance(run, situation);
  // Whatever has consequences is journaled before anything else is done. Starting and routing have none.
  const consequential = unsaved.some(({ type }) => type !== "started" && type !== "routed");
  return consequential && !BEFORE_APPEND.has(action.do) ? { do: "append" } : action;
}

function standAside(run: Run, { ticket, fenced, now }: Situation): Action | undefined {
  const isCopy = holderOf(run) !== ticket.messageId;
  if (isCopy && "failure" in ticket.content) return { do: "refuse", failure: ticket.content.failure };
  // A run without a start is so old that its first entry has aged out.
  if (run.start?.fingerprint !== ticket.fingerprint) return { do: "refuse", failure: CONFLICT };
  if (run.outcome) return undefined;
  const waiting = waitingStep(run);
  // A copy that wants its reply in the same place will get it there.
  if (waiting) return ticket.replySubject === run.start.reply_subject ? { do: "park", step: waiting } : { do: "defer" };
  const step = run.steps.at(-1);
  const busyUntil = step?.sends.at(-1)?.deadline ?? step?.answer?.at ?? 0;
  if (isCopy && (fenced || now < busyUntil + COPY_PATIENCE_MS)) return { do: "defer" };
  return fenced ? { do: "leave" } : undefined;
}

function advance(run: Run, situation: Situation): Action {
  const { giveUp, maxCommandAgeMs } = situation;
  const { content, messageId } = situation.ticket;
  if (run.outcome) return { do: "reply" };
  if (run.abandoned) return note(abandoned(run));
  if (isCancelled(run)) return note(cancelled(run));
  if (giveUp !== undefined) return note({ type: "abandoned", message_id: messageId, reason: giveUp });
  if ("failure" in content) return note(run.route ? unknownOutcome() : failed(content.failure));
  const { command } = content;
  const { route } = run;
  if (!route) return isTooOld(situation) ? note(tooOld("The command", maxCommandAgeMs)) : { do: "route", command };
  const step = run.steps.at(-1);
  if (step && !step.response) return carryOut(run, step, situation);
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

function carryOut(run: Run, step: Step, situation: Situation): Action {
  const { owner, now, unsaved } = situation;
  const send = step.sends.at(-1);
  if (!send) return clear(run, step, situation);
  if (send.owner !== owner) return { do: "recover", step, send };
  if (now < send.deadline || unsaved.includes(send)) return { do: "send", step, send };
  // We were held up past the deadline, and know that we have not sent. Another replica may have answered for us by
  // now, so we may only send after journaling it anew: that append fails if one has.
  const tries = step.sends.filter((earlier) => earlier.owner === owner).length;
  return tries < MAX_SENDS_BY_OWNER && !isTooOld(situation) ? { do: "prepare", step } : note(unknownOutcome());
}

/** A step is judged once, and once more after its approval. A decision against it has ended the run or parked it. */
function clear(run: Run, step: Step, { now, maxCommandAgeMs }: Situation): Action {
  const { answer, decisions } = step;
  const refusal = unapproved(run, step);
  if (refusal) return note(refusal);
  if (answer && now - answer.at > maxCommandAgeMs) return note(tooOld("The approved request", maxCommandAgeMs));
  return { do: decisions.length < (answer ? 2 : 1) ? "judge" : "prepare", step };
}

function note(event: RunEvent): Action {
  return { do: "note", event };
}

function isTooOld({ ticket, now, maxCommandAgeMs }: Situation): boolean {
  return now - ticket.storedAt > maxCommandAgeMs;
}
