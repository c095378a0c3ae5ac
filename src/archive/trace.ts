import { stat } from "node:fs/promises";
import { basename, dirname } from "node:path";
import { createInterface } from "node:readline";
import { PassThrough } from "node:stream";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { z } from "zod";
import { timelineOf } from "../core/timeline.js";
import { decodeRunEntry, runKey } from "../journal/run-store.js";
import { parseJson } from "../protocol/json.js";
import { messageOf, toBytes } from "../protocol/text.js";
import type { Timeline } from "../protocol/timeline.js";
import { parseOrThrow } from "../protocol/validation.js";
import { readParquet } from "./parquet.js";
import { openStore, schemeOf } from "./stores/open-store.js";
import type { ReadableStore } from "./stores/store.js";

const FILES_AT_ONCE = 8;

const recordSchema = z.object({
  v: z.literal(1),
  stream: z.string(),
  sequence: z.number(),
  time: z.string(),
  subject: z.string(),
  data: z.unknown().optional(),
  text: z.string().optional(),
  base64: z.string().optional(),
});

type Found = z.infer<typeof recordSchema>;

/**
 * A run's timeline from an NDJSON or Parquet archive of the journal: a file, or every file below a folder, an `s3://`
 * prefix or an `az://` prefix. Where several runs have had the id, it is the latest's.
 * @throws if a file cannot be read.
 */
export async function traceArchive(path: string, correlationId: string): Promise<Timeline | undefined> {
  const ending = `.journal.${runKey(correlationId)}`;
  const found = new Map<string, Found>();
  const { store, files } = await filesOf(path);
  const readOn = async (): Promise<void> => {
    for (let file = files.pop(); file !== undefined; file = files.pop()) {
      const records = await recordsIn(store, file, ending).catch((error) => {
        files.length = 0;
        throw new Error(`Cannot read the archive ${path}, at ${file}: ${messageOf(error)}`);
      });
      for (const record of records) found.set(`${record.stream} ${record.sequence} ${record.time}`, record);
    }
  };
  await Promise.all(Array.from({ length: FILES_AT_ONCE }, readOn));
  const records = [...found.values()].sort((a, b) => a.time.localeCompare(b.time) || a.sequence - b.sequence);
  const latest = records.filter(({ stream }) => stream === records.at(-1)?.stream);
  const entries = latest.map(({ data, text, base64 }) =>
    decodeRunEntry(base64 ? Buffer.from(base64, "base64") : toBytes(text ?? JSON.stringify(data))),
  );
  const start = entries.findLastIndex(({ events }) => events.some(({ type }) => type === "started"));
  const isFirst = !entries.slice(0, start).some(({ events }) => events.some(({ type }) => type === "finished"));
  return entries.length > 0 ? timelineOf(correlationId, isFirst ? entries : entries.slice(start)) : undefined;
}

async function filesOf(path: string): Promise<{ store: ReadableStore; files: string[] }> {
  if (!schemeOf(path) && !(await stat(path)).isDirectory())
    return { store: openStore(dirname(path)), files: [basename(path)] };
  const store = openStore(path);
  const files: string[] = [];
  for await (const file of store.list()) if (/\.(ndjson(\.gz)?|parquet)$/.test(file)) files.push(file);
  if (files.length === 0) throw new Error(`${path} holds no NDJSON files, and no Parquet files.`);
  return { store, files };
}

async function recordsIn(store: ReadableStore, file: string, ending: string): Promise<Found[]> {
  const source = await store.read(file);
  if (file.endsWith(".parquet"))
    return (await readParquet(await buffer(source), ending)).map((row) => parseOrThrow(recordSchema, row, "record"));
  const text = file.endsWith(".gz") ? createGunzip() : new PassThrough();
  const lines: string[] = [];
  const reader = createInterface({ input: text, crlfDelay: Infinity }).on("error", () => {});
  reader.on("line", (line) => line.includes(ending) && lines.push(line));
  await Promise.all([pipeline(source, text), new Promise((resolve) => reader.once("close", resolve))]);
  const records = lines.map((line) => parseOrThrow(recordSchema, parseJson(line.trim()), "record"));
  return records.filter(({ subject }) => subject.endsWith(ending));
}
