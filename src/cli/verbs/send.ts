import type { Command } from "commander";
import type { Progress } from "../../protocol/progress.js";
import type { Reply } from "../../protocol/reply.js";
import { withClient } from "../connection-flags.js";
import { jsonObject, milliseconds } from "../flag-parsers.js";
import { cell, printLines, render, warn } from "../output.js";
import { verb } from "../verb.js";

const EXAMPLES = ['send "list products"', `send "place order" --args '{"product": "tea", "qty": 2}' --actor requester`];

export function send(program: Command): void {
  verb(program, "send <text...>", "send a command and print its reply", ...EXAMPLES)
    .option("--args <json>", "the command's arguments", jsonObject)
    .option("--id <id>", "the correlation id; under the same one, a command runs once")
    .option("--timeout <time>", "how long to wait: 5m by default", milliseconds)
    .action(async (words: string[], flags: { args?: object; id?: string; timeout?: number }, command: Command) => {
      const { args, id: correlationId = crypto.randomUUID(), timeout = 300_000 } = flags;
      const { reply, status, text } = await withClient(command, (client) => {
        const signal = AbortSignal.timeout(timeout);
        warn(`run ${cell(correlationId)}`);
        const options = { correlationId, signal, onProgress: (progress: Progress) => warn(describe(progress)) };
        return client.sendForStatus(words.join(" "), args, options).catch((error) => {
          if (!signal.aborted) throw error;
          throw new Error(`No reply yet, and the command may still run. To wait on, add --id ${correlationId}`);
        });
      });
      // Valid JSON has no raw tab or line break inside a string, so removing them changes no value.
      printLines(command.optsWithGlobals().json ? text().replace(/[\t\r\n]/g, "") : readable(reply));
      if (status !== "succeeded") process.exitCode = 1;
    });
}

function describe({ stage, subject, rule, approval_id }: Progress): string {
  if (stage === "awaiting_approval") return `awaiting approval ${approval_id}, by the rule ${cell(rule)}`;
  return { planning: "planning", sent: `sent to ${subject}`, step_done: `answered by ${subject}` }[stage];
}

function readable(reply: Reply): string {
  if ("data" in reply) return [render(reply.data), reply.note].filter(Boolean).join("\n");
  if ("status" in reply) return `Sent to ${reply.subject}. No response is awaited.`;
  const { error, message, correlation_id: _, cmd: __, ...more } = reply;
  return [`${error}: ${message}`, ...(Object.keys(more).length > 0 ? [render(more)] : [])].join("\n");
}
