import type { Command } from "commander";
import { RunJournal } from "../../admin/runs.js";
import { traceArchive } from "../../archive/trace.js";
import { clip } from "../../protocol/text.js";
import type { Timeline } from "../../protocol/timeline.js";
import { operatorOf } from "../connection-flags.js";
import { refuseApprovalId } from "../ids.js";
import { cell, print, table } from "../output.js";
import { using, verb } from "../verb.js";

export function trace(program: Command): void {
  const examples = ["trace order-17", "trace order-17 --archive /var/archive"];
  verb(program, "trace <id>", "show a run's timeline from its journal", ...examples)
    .option("--archive <place>", "read an archive's file, folder, s3:// or az:// prefix, with no server")
    .action(async (id: string, { archive }: { archive?: string }, command: Command) => {
      const timeline = archive
        ? await traceArchive(archive, id)
        : await using(RunJournal.connect(await operatorOf(command)), (journal) => journal.trace(id));
      const absent = archive
        ? `The archive has no run ${cell(id)}.`
        : `The journal has no run ${cell(id)}. It may be unplanned yet, or have aged out.`;
      if (!timeline) refuseApprovalId(id);
      if (!timeline) throw new Error(absent);
      print(command, timeline, () => readable(timeline));
    });
}

function readable({ correlation_id, status, duration_ms, events }: Timeline): string {
  const rows = events.map(({ at, took_ms, type, ...fields }) => {
    const given = Object.entries(fields).filter(([, value]) => value !== undefined);
    const details = given.map(
      ([name, value]) => `${name}=${clip(JSON.stringify(value), name === "sources" ? Infinity : 300)}`,
    );
    return [at, `+${took_ms} ms`, type, details.join(" ")];
  });
  return `${cell(correlation_id)}: ${status}, ${duration_ms} ms\n${table(rows)}`;
}
