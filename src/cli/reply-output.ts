import type { Command } from "commander";
import type { Progress } from "../protocol/progress.js";
import type { Reply } from "../protocol/reply.js";
import { cell, printLines, render } from "./output.js";

/** With `--json` it prints the body digit for digit, and otherwise what `readable` makes of it. */
export function printReply(command: Command, json: () => string, readable: () => string): void {
  // Valid JSON has no raw tab or line break inside a string, so removing them changes no value.
  printLines(command.optsWithGlobals().json ? json().replace(/[\t\r\n]/g, "") : readable());
}

export function describeProgress({ stage, subject, rule, reason, approvers, approval_id, message }: Progress): string {
  if (stage === "working") return `working: ${cell(message)}`;
  if (stage === "awaiting_approval") {
    const who = `${approvers ? cell(approvers.join(" or ")) : "anyone else"} may answer, with approve or reject`;
    return `awaiting approval ${approval_id}, by the rule ${cell(rule)}\n${reason ? `  ${cell(reason)}\n` : ""}  ${who}`;
  }
  return { planning: "planning", sent: `sent to ${subject}`, step_done: `answered by ${subject}` }[stage];
}

export function describeReply(reply: Reply): string {
  if ("data" in reply) return [render(reply.data), reply.note].filter(Boolean).join("\n");
  if ("status" in reply) return `Sent to ${reply.subject}. No response is awaited.`;
  const { error, message, correlation_id: _, cmd: __, ...more } = reply;
  return [`${error}: ${message}`, ...(Object.keys(more).length > 0 ? [render(more)] : [])].join("\n");
}
