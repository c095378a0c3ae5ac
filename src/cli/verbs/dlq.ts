import type { Command } from "commander";
import { DeadLetterQueue } from "../../admin/dead-letters.js";
import { operatorOf } from "../connection-flags.js";
import { print, table } from "../output.js";
import { using, verb } from "../verb.js";

export function dlq(program: Command): void {
  const parent = verb(program, "dlq", "deal with commands that kept crashing their handler", "dlq list");

  verb(parent, "list", "list the dead letters, oldest first", "dlq list").action(
    async (_: object, command: Command) => {
      const letters = await withQueue(command, (queue) => queue.list());
      const rows = letters.map((one) => [one.id, one.dead_at, one.cmd, one.may_have_run, one.reason]);
      const plain = letters.map(({ body, ...letter }) => ({
        ...letter,
        body_base64: Buffer.from(body).toString("base64"),
      }));
      print(command, plain, () =>
        rows.length > 0 ? table([["ID", "DEAD AT", "COMMAND", "MAY HAVE RUN", "REASON"], ...rows]) : "There are none.",
      );
    },
  );

  verb(parent, "retry <id>", "send the command again, as a new run", 'dlq retry "$ID"')
    .option("--force", "even if its request may have run")
    .action(async (id: string, { force }: { force?: boolean }, command: Command) => {
      const correlation_id = await withQueue(command, (queue) => queue.retry(id, { force }));
      print(command, { id, correlation_id }, () => `It runs again as ${correlation_id}.`);
    });

  verb(parent, "drop <id>", "delete a dead letter", 'dlq drop "$ID"').action(
    async (id: string, _: object, command: Command) => {
      await withQueue(command, (queue) => queue.drop(id));
      print(command, { id, status: "dropped" }, () => "It is dropped.");
    },
  );
}

async function withQueue<Result>(command: Command, work: (queue: DeadLetterQueue) => Promise<Result>): Promise<Result> {
  return using(DeadLetterQueue.connect(await operatorOf(command)), work);
}
