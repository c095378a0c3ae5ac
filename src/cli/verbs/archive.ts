import { type Command, Option } from "commander";
import type { ArchiveRecord } from "../../archive/index.js";
import { jsonSchema, parseJson, quoteInexactNumbers } from "../../protocol/json.js";
import { valueAt } from "../../protocol/json-path.js";
import { targetOf } from "../connection-flags.js";
import { milliseconds } from "../flag-parsers.js";
import { print } from "../output.js";
import { stopSignal, verb } from "../verb.js";

interface Flags {
  from?: string;
  subject?: string;
  durable?: string;
  format: "ndjson" | "csv" | "parquet";
  bom?: boolean;
  block?: number;
  key?: string;
  untilEmpty?: boolean;
}

const EXAMPLES = [
  "archive /var/archive",
  "archive s3://audit/gateway --format parquet",
  "archive orders --from ORDERS --key data.account --format csv --until-empty",
];

export function archive(program: Command): void {
  verb(program, "archive <place>", "copy the journal, or any stream, to a folder, s3:// or az://", ...EXAMPLES)
    .option("--from <stream>", "the stream to copy: the journal by default")
    .option("--subject <pattern>", "copy only these subjects")
    .addOption(
      new Option("--format <format>", "the files' format").choices(["ndjson", "csv", "parquet"]).default("ndjson"),
    )
    .option("--bom", "start each CSV file with a byte-order mark, which Excel needs to read UTF-8")
    .option("--block <time>", "the span of time in a block: 1h by default", milliseconds)
    .option("--key <field>", "the field to group by, with dots for one inside another: command by default")
    .option("--durable <name>", "the consumer, which instances share: archive by default")
    .option("--until-empty", "stop when what is there now is archived, and not at SIGTERM")
    .action(async (place: string, { format, bom, block, key, untilEmpty, ...source }: Flags, command: Command) => {
      if (bom && format !== "csv")
        throw new TypeError("--bom is for --format csv. JSON readers refuse a byte-order mark.");
      const stopping = new AbortController();
      void stopSignal().then(() => stopping.abort());
      const { Archiver, csv, ndjson, openStore, parquet } = await import("../../archive/index.js");
      const { nats, namespace, stream, actor } = (await targetOf(command)).admin;
      const options = {
        ...{ nats, namespace, stream, actor, ...source },
        store: openStore(place),
        writer: { ndjson, parquet, csv: () => csv([], { bom }) }[format](),
        blockSeconds: block && block / 1000,
        key: key ? (record: ArchiveRecord) => fieldOf(record, key) : undefined,
      };
      const done = await Archiver.run(options, { signal: stopping.signal, untilEmpty });
      print(command, done, () => `Records archived: ${done.records}. Files: ${done.files}.`);
    });
}

/** JSON with a very long number is archived as text, and has fields all the same. */
function fieldOf(record: ArchiveRecord, path: string): unknown {
  const data = typeof record.text === "string" ? parseJson(quoteInexactNumbers(record.text)) : record.data;
  return valueAt(jsonSchema.parse({ ...record, data }), path.split("."));
}
