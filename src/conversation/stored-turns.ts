import { z } from "zod";
import { bodyOf } from "../core/reply.js";
import type { Run } from "../core/run.js";
import { entryDecoder } from "../journal/entry.js";
import { shortened } from "../planner/prompt-data.js";
import { type Turn, turnSchema } from "../protocol/conversation.js";
import type { ErrorCode } from "../protocol/failure.js";
import { byteLength, clip } from "../protocol/text.js";

/** The most turns that a conversation keeps, and the most that its open command may have. */
const MAX_TURNS = 20;
const MAX_OPEN_TURNS = 50;
export const MAX_CONVERSATION_BYTES = 64 * 1024;
/** A follow-up is usually about one of the last replies, so those are shortened least. */
const RECENT_TURNS = 3;
const RECENT_REPLY_CHARS = 2000;
const OLD_REPLY_CHARS = 300;

/** After these the person can just try again, so the command stays open. */
const NOT_UNDERSTOOD = new Set<ErrorCode | undefined>(["invalid_command", "invalid_llm_output", "llm_unavailable"]);

/** A stored format. Each journal entry of a conversation holds all the turns that are kept, so only the last is read. */
const storedTurnSchema = turnSchema.omit({ open: true }).extend({
  correlation_id: z.string(),
  /** Tells the turn's run from another sender's run with the same correlation id. */
  fingerprint: z.string(),
  /** The text and arguments were too large to keep whole. */
  cut: z.boolean().optional(),
  /** The other fields are copied from the turn's run by a later turn, once that run is over. */
  finished_at: z.number().optional(),
  command: z.string().optional(),
  /** The reply was a question or asked for a confirmation. */
  asks: z.boolean().optional(),
  /** `continues` went on with the open command. `aside`, such as `help`, left it as it was. */
  role: z.enum(["continues", "aside"]).optional(),
});

export type StoredTurn = z.infer<typeof storedTurnSchema>;

export const decodeTurns = entryDecoder(storedTurnSchema);

const questionSchema = z.object({ missing: z.array(z.string()) });

/** The turn with what its run has come to. */
export function withOutcome(turn: StoredTurn, run: Run, finished_at: number): StoredTurn {
  const { outcome, route, start, steps } = run;
  if (!outcome || start?.fingerprint !== turn.fingerprint) return turn;
  const { error, detail } = outcome.kind === "failure" ? outcome.failure : {};
  const continues = route?.match === "continued";
  const isAside =
    route?.match === "builtin" || (continues && NOT_UNDERSTOOD.has(error) && !steps.some(({ plan }) => plan));
  return {
    ...turn,
    finished_at,
    command: route?.command,
    reply: shortened(bodyOf(run, outcome, turn.correlation_id), RECENT_REPLY_CHARS),
    missing: questionSchema
      .safeParse(detail)
      .data?.missing.slice(0, MAX_TURNS)
      .map((name) => clip(name, 80)),
    asks: error === "missing_required_args" || error === "confirmation_required" || undefined,
    role: isAside ? "aside" : continues ? "continues" : undefined,
  };
}

/** The turns of the open command, oldest first. There are none if no command is open. */
export function openTurns(turns: StoredTurn[]): StoredTurn[] {
  const counted = turns.filter(({ role }) => role !== "aside");
  return counted.at(-1)?.asks
    ? counted.slice(
        Math.max(
          0,
          counted.findLastIndex(({ role }) => role !== "continues"),
        ),
      )
    : [];
}

/** Whether some of the open command's words have been lost to the limits. */
export function isIncomplete(open: StoredTurn[]): boolean {
  return open[0]?.role === "continues" || open.some(({ cut }) => cut);
}

export function forPlanner(turns: StoredTurn[], open: StoredTurn[]): Turn[] {
  return turns.map((turn) => {
    const { text, args, at, reply, missing } = turn;
    return { text, args, at, reply, missing, open: open.includes(turn) || undefined };
  });
}

/** The turns to store once another has come: the open command's and the last twenty, within `maxBytes`. */
export function withTurn(turns: StoredTurn[], added: StoredTurn, maxBytes: number): StoredTurn[] {
  const sizeOf = (turn: StoredTurn): number => byteLength(JSON.stringify(turn));
  const fits = sizeOf(added) <= maxBytes / 2;
  const all = [
    ...turns,
    fits ? added : { ...added, text: clip(added.text, OLD_REPLY_CHARS), args: undefined, cut: true },
  ];
  const [firstOpen = added] = openTurns(turns);
  const count = Math.min(
    MAX_OPEN_TURNS,
    Math.max(MAX_TURNS, turns.includes(firstOpen) ? all.length - turns.indexOf(firstOpen) : 0),
  );
  const kept = all.slice(-count).map((turn, at, { length }) => {
    const isOld = at < length - 1 - RECENT_TURNS;
    return isOld && turn.reply ? { ...turn, reply: shortened(turn.reply, OLD_REPLY_CHARS) } : turn;
  });
  let room = maxBytes;
  const firstTooOld = kept.findLastIndex((turn) => {
    room -= sizeOf(turn);
    return room < 0;
  });
  return kept.slice(Math.min(firstTooOld + 1, kept.length - 1));
}
