import { createReadStream } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { PassThrough } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { z } from "zod";
import { timelineOf } from "../core/timeline.js";
import { decodeRunEntry, runKey } from "../journal/run-store.js";
import { parseJson } from "../protocol/json.js";
import { messageOf, toBytes } from "../protocol/text.js";
import type { Timeline } from "../protocol/timeline.js";
import { parseOrThrow } from "../protocol/validation.js";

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
 * A run's timeline from an NDJSON archive of the journal: a file, or every file below a folder. Where several runs have
 * had the id, it is the latest's.
 * @throws if a file cannot be read.
 */
export async function traceArchive(path: string, correlationId: string): Promise<Timeline | undefined> {
  const ending = `.journal.${runKey(correlationId)}`;
  const found = new Map<string, Found>();
  for (const file of await filesOf(path)) {
    const records = await recordsIn(file, ending).catch((error) => {
      throw new Error(`Cannot read the archive ${file}: ${messageOf(error)}`);
    });
    for (const record of records) found.set(`${record.stream} ${record.sequence} ${record.time}`, record);
  }
  const records = [...found.values()].sort((a, b) => a.time.localeCompare(b.time) || a.sequence - b.sequence);
  const latest = records.filter(({ stream }) => stream === records.at(-1)?.stream);
  const entries = latest.map(({ data, text, base64 }) =>
    decodeRunEntry(base64 ? Buffer.from(base64, "base64") : toBytes(text ?? JSON.stringify(data))),
  );
  const start = entries.findLastIndex(({ events }) => events.some(({ type }) => type === "started"));
  const isFirst = !entries.slice(0, start).some(({ events }) => events.some(({ type }) => type === "finished"));
  return entries.length > 0 ? timelineOf(correlationId, isFirst ? entries : entries.slice(start)) : undefined;
}

async function filesOf(path: string): Promise<string[]> {
  if (!(await stat(path)).isDirectory()) return [path];
  const files = (await readdir(path, { recursive: true })).filter((name) => /\.ndjson(\.gz)?$/.test(name));
  if (files.length === 0) throw new Error(`${path} holds no NDJSON files.`);
  return files.map((name) => join(path, name));
}

async function recordsIn(file: string, ending: string): Promise<Found[]> {
  const text = file.endsWith(".gz") ? createGunzip() : new PassThrough();
  const lines: string[] = [];
  const reader = createInterface({ input: text, crlfDelay: Infinity }).on("error", () => {});
  reader.on("line", (line) => line.includes(ending) && lines.push(line));
  await Promise.all([pipeline(createReadStream(file), text), new Promise((resolve) => reader.once("close", resolve))]);
  const records = lines.map((line) => parseOrThrow(recordSchema, parseJson(line.trim()), "record"));
  return records.filter(({ subject }) => subject.endsWith(ending));
}
