import { createInterface } from "node:readline";
import type { Command } from "commander";
import type { GatewayClient } from "../../client/client.js";
import { confirmationOf } from "../../protocol/conversation.js";
import { isObject } from "../../protocol/json.js";
import type { Progress } from "../../protocol/progress.js";
import type { Reply } from "../../protocol/reply.js";
import { withClient } from "../connection-flags.js";
import { cell, table, warn } from "../output.js";
import { describeProgress, describeReply, printReply } from "../reply-output.js";
import { verb } from "../verb.js";

type Flags = { conversation?: string; timeZone?: string };

export function chat(program: Command): void {
  verb(program, "chat", "hold a conversation in the terminal", "chat", "chat --actor requester --conversation monday")
    .option("--conversation <id>", "the conversation to go on with: a new one by default")
    .option("--time-zone <name>", "the IANA time zone that dates are meant in: this machine's by default")
    .action((flags: Flags, command: Command) => withClient(command, (client) => converse(client, flags, command)));
}

async function converse(client: GatewayClient, flags: Flags, command: Command): Promise<void> {
  const {
    conversation: conversationId = crypto.randomUUID(),
    timeZone = Intl.DateTimeFormat().resolvedOptions().timeZone,
  } = flags;
  const isTerminal = process.stdin.isTTY;
  const lines = createInterface({ input: process.stdin, output: isTerminal ? process.stderr : undefined });
  let running: string | undefined;
  let isClosed = false;
  const prompt = (): unknown => isTerminal && !isClosed && lines.prompt();
  lines.on("close", () => {
    isClosed = true;
  });
  lines.on("SIGINT", () => {
    if (running) warn(`\nThe command goes on. To stop it: command-gateway cancel ${running}`);
    process.exit(130);
  });
  const onProgress = (progress: Progress): unknown =>
    ["awaiting_approval", "working"].includes(progress.stage) && warn(describeProgress(progress));
  if (isTerminal) warn('Type a command, or "help". Ctrl-D ends the chat.');
  prompt();
  // No one could read the questions, so no later line may answer one.
  process.stdout.once("error", () => process.exit());
  for await (const line of lines) {
    if (line.trim() !== "") {
      running = crypto.randomUUID();
      const { reply, text } = await client.sendForStatus(line, undefined, {
        correlationId: running,
        conversationId,
        timeZone,
        onProgress,
      });
      running = undefined;
      printReply(command, text, () => inChat(reply));
    }
    prompt();
  }
}

/** A question is shown as a question, and not as an error. */
function inChat(reply: Reply): string {
  if ("error" in reply && confirmationOf(reply)) return `${reply.message} (yes/no)`;
  if ("error" in reply && reply.error === "missing_required_args") return reply.message;
  const listed =
    "data" in reply && reply.command === "help" && Array.isArray(reply.data) ? reply.data.filter(isObject) : [];
  if (!listed.some((one) => "needs_args" in one)) return describeReply(reply);
  return table(
    listed.map(({ command, fields, description }) => [command, [fields].flat().map(cell).join(", "), description]),
  );
}
