import type { Command, CommandInput } from "../protocol/command.js";
import { type Confirmation, confirmationOf, type TurnContext } from "../protocol/conversation.js";
import type { ServiceRequest } from "../protocol/request.js";
import { type EventOf, failed, type RunEvent } from "./events.js";
import { inputOf, type Run } from "./run.js";

/** A message that is nothing but this word, or one like it. */
export type ShortAnswer = "yes" | "no" | "cancel";

/** The command that a conversation's last question or confirmation left open. */
export interface OpenCommand {
  /** The run that asked. */
  run: Run;
  /** Whether no other turn has come since. */
  isLatest: boolean;
  /** The server's time when the question was journaled. */
  askedAt: number;
  /** The request to be confirmed, as its mapping would send it now. Absent if it would not. */
  request?: ServiceRequest;
  /** It has more turns or bytes than a conversation keeps. */
  isTooLong: boolean;
}

export interface NewTurn {
  command: Command;
  answer: ShortAnswer | undefined;
  /** The server's time when the command was stored. */
  storedAt: number;
  context: TurnContext;
  open: OpenCommand | undefined;
}

/**
 * The events count only once the turn has been appended to its conversation, directly after the turns that they were
 * decided from. Of many yeses, only one can follow the question, and that is what makes a request go out once.
 */
export interface TurnDecision {
  events: RunEvent[];
  /** A yes or no that answers nothing leaves the conversation as it is, and is not appended. */
  isAppended: boolean;
}

/** What a journaled run was planned from. */
export function askedInput(run: Run): CommandInput {
  const { cmd = "", args = {}, time_zone, as_payload } = run.start ?? {};
  return inputOf(run, { cmd, args, time_zone, ...(as_payload && { as_payload }) });
}

export function offerOf({ outcome }: Run): Confirmation | undefined {
  return outcome?.kind === "failure" ? confirmationOf(outcome.failure) : undefined;
}

/** Decides what a message means for the open command. */
export function decideTurn(turn: NewTurn): TurnDecision {
  const { command, answer, context, open } = turn;
  const offer = open && offerOf(open.run);
  const { confirmation_id = offer?.confirmation_id } = command;
  const answersQuestion = open && confirmation_id === undefined;
  if (answer === "cancel") return open ? dropped(context, open.run) : nothingToCancel(context);
  if (answer === undefined || answersQuestion) return ordinary(context, open);
  if (!open || !offer || confirmation_id !== offer.confirmation_id) {
    return nothingToConfirm(
      "There is nothing to confirm. A confirmation can be answered once, and only until the next message.",
    );
  }
  return answer === "no" ? dropped(context, open.run) : confirmed(turn, open, offer);
}

function ordinary(context: TurnContext, open: OpenCommand | undefined): TurnDecision {
  if (open?.isTooLong) {
    const message = "The open command has grown too long to go on with, and was dropped. Please start it again.";
    return {
      events: [{ type: "turn", ...context }, failed({ error: "payload_too_large", message })],
      isAppended: true,
    };
  }
  const completed = open ? completedSteps(open.run) : [];
  // Steps that only read are better planned afresh, since the new message may change them.
  const mustKeep = completed.some(({ request }) => !request.idempotent);
  return { events: [{ type: "turn", ...context, completed: mustKeep ? completed : undefined }], isAppended: true };
}

function confirmed({ command, storedAt, context }: NewTurn, open: OpenCommand, offer: Confirmation): TurnDecision {
  const { run, isLatest, askedAt, request } = open;
  const { route } = run;
  if (!isLatest) return nothingToConfirm("The confirmation is void, because another message has come since.");
  if (context.at >= Date.parse(offer.expires_at)) return nothingToConfirm("The confirmation has expired.");
  if (!request || !route)
    return nothingToConfirm("The confirmation is void, because the command's mapping has changed.");
  // A second yes to an earlier question must not confirm one that the person has not seen.
  if (command.confirmation_id === undefined && storedAt < askedAt)
    return nothingToConfirm("This yes was sent before the question.");
  const { turn, ...asked } = askedInput(run);
  const { earlier = [], at = route.at ?? context.at } = turn ?? {};
  const { conversation_id } = context;
  const events: RunEvent[] = [
    { type: "turn", conversation_id, at, earlier, completed: completedSteps(run), command: asked },
    { ...route, match: "continued", at: context.at },
    {
      type: "planned",
      request,
      sources: run.steps.at(-1)?.plan?.sources,
      confirmed: offer.confirmation_id,
      at: context.at,
    },
  ];
  return { events, isAppended: true };
}

function completedSteps({ steps }: Run): NonNullable<EventOf<"turn">["completed"]> {
  return steps.flatMap(({ request, response }) => (response ? { request, response } : []));
}

function dropped(context: TurnContext, run: Run): TurnDecision {
  const sent = completedSteps(run).length > 0 ? "Its completed steps have run." : "Nothing was sent.";
  const outcome = failed({ error: "cancelled", message: `The command was dropped. ${sent}` });
  return { events: [{ type: "turn", ...context }, outcome], isAppended: true };
}

/** It is appended, so that it voids a confirmation that a running turn is about to ask for. */
function nothingToCancel(context: TurnContext): TurnDecision {
  const message =
    "No command is waiting for an answer, so nothing was cancelled. Earlier commands are not undone or stopped.";
  return { events: [{ type: "turn", ...context }, failed({ error: "nothing_to_confirm", message })], isAppended: true };
}

function nothingToConfirm(why: string): TurnDecision {
  return {
    events: [failed({ error: "nothing_to_confirm", message: `${why} This message sent nothing.` })],
    isAppended: false,
  };
}
