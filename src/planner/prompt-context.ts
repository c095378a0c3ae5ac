import type { CommandInput } from "../protocol/command.js";
import type { Turn } from "../protocol/conversation.js";
import { wallClock } from "../protocol/time-zone.js";
import { shortened, tagged } from "./prompt-data.js";
import type { PlannerSettings } from "./settings.js";

const WEEKDAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");
const OPEN_REPLY_CHARS = 500;
const CLOSED_HEADING = "Earlier in this conversation, oldest first. These are over, and must not be done again:";
const OPEN_HEADING = "The person began this request in these turns. Where they differ, later words count:";

/** A command as a prompt shows it. */
export interface PromptInput extends CommandInput {
  /** The date, the time, the time zone and the actor, as a sentence. */
  circumstances?: string;
  /** The person's date and zone. An answer may be reused for as long as they stay the same. */
  day?: string;
}

export function forPrompt(input: CommandInput, actor: string | undefined, settings: PlannerSettings): PromptInput {
  const zone = input.time_zone ?? settings.timeZone ?? "UTC";
  const { weekday, date, time } = clockIn(zone, input.turn?.at ?? Date.now());
  const who = actor === undefined ? "anonymous" : tagged("actor", JSON.stringify(actor));
  const circumstances = `Today is ${weekday} ${date}, and it is ${time} in the person's time zone, ${zone}. The person is ${who}.`;
  return { circumstances, day: `${date} ${zone}`, ...input };
}

let lastReading = { key: "", weekday: "", date: "", time: "" };

/** Most commands in one minute are in one zone, so the last reading is kept. */
function clockIn(zone: string, ms: number): typeof lastReading {
  const key = `${Math.floor(ms / 60_000)} ${zone}`;
  if (key === lastReading.key) return lastReading;
  const now = wallClock(ms, zone);
  const [date = "", time = ""] = now.toISOString().split("T");
  lastReading = { key, weekday: WEEKDAYS[now.getUTCDay()] ?? "", date, time: time.slice(0, 5) };
  return lastReading;
}

/** All that the person has said for this command. */
export function describeCommand({ cmd, args, turn, circumstances }: PromptInput): string {
  const open = turn?.earlier.filter((one) => one.open) ?? [];
  const allArgs =
    open.length === 0 ? args : Object.fromEntries([...open, { args }].flatMap((one) => Object.entries(one.args ?? {})));
  const begun = open.map((one) => `${describeTurn(one, OPEN_REPLY_CHARS)}\n`).join("");
  return `${circumstances ? `${circumstances}\n` : ""}${begun && `${OPEN_HEADING}\n${begun}`}The person's command and arguments:
${tagged("command", JSON.stringify(cmd))}
${tagged("args", JSON.stringify(allArgs))}`;
}

/** As many of the latest turns before this command as fit, with a blank line after them. */
export function describeHistory({ turn }: PromptInput, room: number): string {
  const shown: string[] = [];
  let left = room - CLOSED_HEADING.length - 2;
  for (const earlier of turn?.earlier.filter(({ open }) => !open).reverse() ?? []) {
    const text = describeTurn(earlier, left - describeTurn({ ...earlier, reply: "" }, 0).length - 20);
    left -= text.length + 1;
    if (left < 0) break;
    shown.unshift(text);
  }
  return shown.length > 0 ? `${[CLOSED_HEADING, ...shown].join("\n")}\n\n` : "";
}

function describeTurn({ text, args, reply = '"no reply yet"' }: Turn, maxReplyChars: number): string {
  return `${tagged("turn", JSON.stringify({ text, args }))}\n${tagged("reply", shortened(reply, maxReplyChars))}`;
}
