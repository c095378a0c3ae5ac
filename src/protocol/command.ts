import { z } from "zod";
import type { TurnContext } from "./conversation.js";
import { type Failure, TerminalError } from "./failure.js";
import {
  canonicalJson,
  hasRepeatedKey,
  isLongInteger,
  isObject,
  type JsonObject,
  jsonFault,
  jsonObjectSchema,
  parseJson,
  quoteInexactNumbers,
} from "./json.js";
import { leavesOf, type Path, valueAt } from "./json-path.js";
import { MAX_CMD_CHARS, MAX_CONVERSATION_ID_BYTES, MAX_CORRELATION_ID_BYTES } from "./limits.js";
import { inflate } from "./message.js";
import { byteLength, clip, toText } from "./text.js";
import { timeZoneSchema } from "./time-zone.js";
import { describeIssues } from "./validation.js";

const idSchema = z
  .string("must be a string")
  .refine(
    (id) => id !== "" && byteLength(id) <= MAX_CONVERSATION_ID_BYTES,
    `must be 1 to ${MAX_CONVERSATION_ID_BYTES} bytes`,
  )
  // Two such ids would be the same in UTF-8.
  .refine((id) => !/\p{Cs}/u.test(id), "must not hold half of a surrogate pair");

export const envelopeSchema = z.object({
  cmd: z
    .string("must be a string")
    .regex(/\S/, "must not be empty")
    .refine(fitsCmdLimit, `must be at most ${MAX_CMD_CHARS} characters`),
  args: jsonObjectSchema.nullish(),
  reply_subject: z.string("must be a string").nullish(),
  conversation_id: idSchema.nullish(),
  confirmation_id: idSchema.nullish(),
  time_zone: timeZoneSchema.nullish(),
  as_payload: z.boolean("must be true or false").nullish(),
});

function fitsCmdLimit(cmd: string): boolean {
  return cmd.length <= MAX_CMD_CHARS || (cmd.length <= 2 * MAX_CMD_CHARS && [...cmd].length <= MAX_CMD_CHARS);
}

export interface Command {
  cmd: string;
  args: JsonObject;
  /** Where `args` has the digits of a long integer that was given as a number. */
  long_integers?: Path[];
  conversation_id?: string;
  confirmation_id?: string;
  time_zone?: string;
  /** `args` are the first step's payload, whatever the mapping's `planning`. */
  as_payload?: boolean;
}

/** A command with what is known of its conversation. */
export type CommandInput = Command & { turn?: TurnContext };

/** Whether the command can refer to earlier ones. */
export function isTurn({ conversation_id, confirmation_id }: Command): boolean {
  return conversation_id !== undefined || confirmation_id !== undefined;
}

/** The same text for the same command. With none of the optional fields, it is what release 0.1.0 journaled. */
export function canonicalCommand({
  cmd,
  args,
  conversation_id,
  confirmation_id,
  time_zone,
  as_payload,
}: Command): string {
  if (as_payload) return `${canonicalCommand({ cmd, args, conversation_id, confirmation_id, time_zone })} as payload`;
  const hasMore = (conversation_id ?? confirmation_id ?? time_zone) !== undefined;
  return canonicalJson(
    hasMore ? [cmd, args, conversation_id ?? null, confirmation_id ?? null, time_zone ?? null] : [cmd, args],
  );
}

/** The reply subject is kept wherever it can be read, so that a refusal reaches the person who is waiting for it. */
export type Envelope = ({ command: Command } | { failure: Failure }) & { replySubject?: string };

/** Reads a command's body. No bytes make it throw. */
export function decodeEnvelope(body: Uint8Array): Envelope {
  let text: string | undefined;
  try {
    text = toText(inflate(body, "The command"));
  } catch (error) {
    if (error instanceof TerminalError) return { failure: error.failure };
    throw error;
  }
  if (text === undefined) return invalidCommand("the body is neither UTF-8 text nor valid gzip of it");
  const value = parseJson(text);
  if (!isObject(value)) return invalidCommand('the body must be a JSON object such as {"cmd": "…"}');

  const replySubject = typeof value.reply_subject === "string" ? value.reply_subject : undefined;
  const parsed = envelopeSchema.safeParse(value);
  if (!parsed.success) return { ...invalidCommand(describeIssues(parsed.error)), replySubject };
  const fault = jsonFault(text, () => false) ?? (hasRepeatedKey(text, value) ? "a key is given twice" : undefined);
  if (fault) return { ...invalidCommand(fault), replySubject };
  const command: Command = { cmd: parsed.data.cmd, args: parsed.data.args ?? {} };
  for (const field of ["conversation_id", "confirmation_id", "time_zone"] as const) {
    if (parsed.data[field]) command[field] = parsed.data[field];
  }
  if (parsed.data.as_payload) command.as_payload = true;
  return { ...withEveryDigit(command, text), replySubject };
}

/** Only `args` are passed on, so a nanosecond timestamp in a field that we ignore does no harm. */
function withEveryDigit(command: Command, text: string): Envelope {
  const quoted = quoteInexactNumbers(text);
  if (quoted === text) return { command };
  const args: JsonObject = JSON.parse(quoted).args ?? {};
  const rounded = leavesOf(args).filter(
    ({ path, value }) => typeof value === "string" && value !== valueAt(command.args, path),
  );
  const lost = rounded.find(({ value }) => !isLongInteger(value));
  if (lost) return roundedNumber(String(lost.value));
  return {
    command: rounded.length > 0 ? { ...command, args, long_integers: rounded.map(({ path }) => path) } : command,
  };
}

export function roundedNumber(literal: string): { failure: Failure } {
  return invalidCommand(`the number ${clip(literal, 60)} would be rounded; write it as a string`);
}

export function invalidCommand(cause: string): { failure: Failure } {
  return { failure: { error: "invalid_command", message: `This is not a valid command: ${cause}.` } };
}

export function correlationIdFault(id: string): string | undefined {
  if (byteLength(id) > MAX_CORRELATION_ID_BYTES) return `is longer than ${MAX_CORRELATION_ID_BYTES} bytes`;
  if (/[\p{Cc}\p{Cs}]/u.test(id)) return "contains a control character";
  // NATS trims header values, so such an id would not come back as it was sent.
  if (id === "" || id !== id.trim()) return "is empty, or starts or ends with white space";
  return undefined;
}
