import type { CommandInput } from "../protocol/command.js";
import { type Action, addEvent } from "./action.js";
import { type AdmittedCommand, startOf } from "./admitted-command.js";
import { askForConfirmation } from "./confirmation.js";
import { failed, finished, type RunEvent } from "./events.js";
import { abandoned, CONFLICT, cancelled, tooOld, unapproved, unknownOutcome } from "./outcomes.js";
import {
  fold,
  historyOf,
  inputOf,
  isCancelled,
  type Run,
  responsibleMessageId,
  type Step,
  waitingStep,
} from "./run.js";
import { takeOver } from "./takeover.js";

/** All that the next action depends on. */
export interface Situation {
  admitted: AdmittedCommand;
  /** Events that are in the journal, and events after them that are not yet. */
  saved: readonly RunEvent[];
  unsaved: readonly RunEvent[];
  /** The id of this attempt at the run. */
  owner: string;
  /** Whether an append of ours has lost to another owner's. */
  fenced: boolean;
  /** Set once the command has crashed its handler too often: the reason for its dead letter. */
  deadLetterReason?: string;
  now: number;
  maxCommandAgeMs: number;
}

/** How long after a step's deadline, or its approval, a resent command still leaves the run to the original. */
const DUPLICATE_TAKEOVER_DELAY_MS = 60_000;
/** How often an owner may journal one send, if each time the deadline passes before it gets to send. */
const MAX_SENDS_BY_OWNER = 3;
/** These send no request and are safe to repeat, so they may run while events are unsaved. */
const BEFORE_APPEND = new Set<Action["do"]>(["add_event", "check_policy", "prepare"]);
/** Every other event is journaled before we act on it. */
const SAFE_TO_REPEAT = new Set<RunEvent["type"]>(["started", "turn", "routed"]);

/** Decides what a run does next. The answer is the same after a crash as without one. */
export function nextAction(situation: Situation, run = fold(situation.saved, situation.unsaved)): Action {
  const { admitted, saved, unsaved } = situation;
  // A cancellation can be journaled before the run's start.
  if (saved.length + unsaved.length === run.cancellations.length) return addEvent(startOf(admitted));
  const action = yieldToOthers(run, situation) ?? advance(run, situation);
  const mustSave = unsaved.some(({ type }) => !SAFE_TO_REPEAT.has(type));
  return mustSave && !BEFORE_APPEND.has(action.do) ? { do: "append" } : action;
}

/** What to do if the run belongs to another message, another replica or an approver. */
function yieldToOthers(run: Run, { admitted, fenced, now }: Situation): Action | undefined {
  const isDuplicate = responsibleMessageId(run) !== admitted.messageId;
  if (isDuplicate && "failure" in admitted.content) return { do: "refuse", failure: admitted.content.failure };
  // A run without a start is so old that its first entry has aged out.
  if (run.start?.fingerprint !== admitted.fingerprint) return { do: "refuse", failure: CONFLICT };
  if (run.outcome) return undefined;
  const waiting = waitingStep(run);
  // A copy with the same reply subject can be acknowledged, because the run's own reply will reach it.
  const sharesReply = admitted.replySubject === run.start.reply_subject;
  if (waiting) return sharesReply ? { do: "park", step: waiting } : { do: "defer" };
  const step = run.steps.at(-1);
  const busyUntil = step?.sends.at(-1)?.deadline ?? step?.answer?.at ?? 0;
  if (isDuplicate && (fenced || now < busyUntil + DUPLICATE_TAKEOVER_DELAY_MS)) return { do: "defer" };
  return fenced ? { do: "leave" } : undefined;
}

function advance(run: Run, situation: Situation): Action {
  const { deadLetterReason, maxCommandAgeMs } = situation;
  const { content, messageId } = situation.admitted;
  if (run.outcome) return { do: "reply", outcome: run.outcome };
  if (run.abandoned) return addEvent(abandoned(run));
  if (isCancelled(run)) return addEvent(cancelled(run));
  if (deadLetterReason !== undefined)
    return addEvent({ type: "abandoned", message_id: messageId, reason: deadLetterReason });
  if ("failure" in content) return addEvent(run.route ? unknownOutcome() : failed(content.failure));
  const command = inputOf(run, content.command);
  const { route } = run;
  if (!route && isTooOld(situation)) return addEvent(tooOld("The command", maxCommandAgeMs));
  if (!route)
    return { do: !run.turn && (command.conversation_id ?? command.confirmation_id) ? "begin_turn" : "route", command };
  const step = run.steps.at(-1);
  if (step && !step.response) return advanceStep(run, step, command, situation);
  if (!step?.response || route.max_steps !== undefined) return { do: "plan", command, route, history: historyOf(run) };
  const { data, service_error } = step.response;
  if (route.postprocess && data !== undefined) return { do: "postprocess", command, route, response: data };
  return addEvent(finished({ kind: "response", note: service_error && `The service reported: ${service_error}` }));
}

function advanceStep(run: Run, step: Step, command: CommandInput, situation: Situation): Action {
  const { owner, now, unsaved } = situation;
  const send = step.sends.at(-1);
  if (!send) return authorize(run, step, command, situation);
  if (send.owner !== owner) return takeOver(step, send);
  if (now < send.deadline || unsaved.includes(send)) return { do: "send", step, send };
  // We were held up past the deadline, and know that we have not sent. Another replica may have answered for us by
  // now, so we may only send after journaling it anew: that append fails if one has.
  const tries = step.sends.filter((earlier) => earlier.owner === owner).length;
  return tries < MAX_SENDS_BY_OWNER && !isTooOld(situation) ? { do: "prepare", step } : addEvent(unknownOutcome());
}

/** The policy is asked once, and once more after an approval. A decision against the step has ended or parked the run. */
function authorize(run: Run, step: Step, command: CommandInput, { now, maxCommandAgeMs }: Situation): Action {
  const { answer, decisions } = step;
  const refusal = unapproved(run, step);
  if (refusal) return addEvent(refusal);
  if (answer && now - answer.at > maxCommandAgeMs) return addEvent(tooOld("The approved request", maxCommandAgeMs));
  if (decisions.length < (answer ? 2 : 1)) return { do: "check_policy", step, command };
  return step.plan?.confirm ? addEvent(askForConfirmation(run, step, now)) : { do: "prepare", step };
}

function isTooOld({ admitted, now, maxCommandAgeMs }: Situation): boolean {
  return now - admitted.storedAt > maxCommandAgeMs;
}
