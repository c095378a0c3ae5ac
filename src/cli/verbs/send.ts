import type { Command } from "commander";
import { confirmationOf } from "../../protocol/conversation.js";
import type { Progress } from "../../protocol/progress.js";
import { withClient } from "../connection-flags.js";
import { jsonObject, milliseconds } from "../flag-parsers.js";
import { cell, warn } from "../output.js";
import { describeProgress, describeReply, printReply } from "../reply-output.js";
import { verb } from "../verb.js";

interface Flags {
  args?: object;
  id?: string;
  timeout?: number;
  conversation?: string;
  confirmation?: string;
  timeZone?: string;
}

const EXAMPLES = [
  'send "list products"',
  `send "place order" --args '{"product": "tea", "qty": 2}' --actor requester`,
  "send place order product=tea --conversation monday",
];

export function send(program: Command): void {
  verb(program, "send <text...>", "send a command and print its reply", ...EXAMPLES)
    .option("--args <json>", "the command's arguments", jsonObject)
    .option("--id <id>", "the correlation id; under the same one, a command runs once")
    .option("--conversation <id>", "the conversation that this is a turn of")
    .option("--confirmation <id>", "the confirmation that a yes or no answers")
    .option("--time-zone <name>", "the IANA time zone that dates are meant in: the gateway's by default")
    .option("--timeout <time>", "how long to wait: 5m by default", milliseconds)
    .action(async (words: string[], flags: Flags, command: Command) => {
      const { args, id: correlationId = crypto.randomUUID(), timeout = 300_000, timeZone } = flags;
      const turn = { conversationId: flags.conversation, confirmationId: flags.confirmation, timeZone };
      const { reply, status, text } = await withClient(command, (client) => {
        const signal = AbortSignal.timeout(timeout);
        warn(`run ${cell(correlationId)}`);
        const onProgress = (progress: Progress): void => warn(describeProgress(progress));
        return client
          .sendForStatus(words.map(requoted).join(" "), args, { correlationId, ...turn, signal, onProgress })
          .catch((error) => {
            if (!signal.aborted) throw error;
            throw new Error(`No reply yet, and the command may still run. To wait on, add --id ${correlationId}`);
          });
      });
      printReply(command, text, () => describeReply(reply));
      const { confirmation_id } = confirmationOf(reply) ?? {};
      if (confirmation_id)
        warn(`To go ahead, run this as the same actor: send yes --confirmation ${cell(confirmation_id)}`);
      if (status !== "succeeded") process.exitCode = 1;
    });
}

/** The shell has taken the quotes off `note="two words"`, and the gateway needs them. */
function requoted(word: string, at: number): string {
  const [, name, value = ""] = (at > 0 && /^([\w.]+)=(.*[\s'\\].*)$/s.exec(word)) || [];
  return name && !/["=]/.test(value) ? `${name}="${value.replaceAll("\\", "\\\\")}"` : word;
}
