import { gunzipSync, gzipSync } from "node:zlib";
import { importPeer } from "../protocol/optional-peer.js";
import type { ArchiveRecord } from "./decoders.js";
import { ndjson, type Writer } from "./file-formats.js";

/** A stored format, whose version is in `v`. */
const COLUMNS = {
  v: "INT32",
  stream: "STRING",
  sequence: "INT64",
  time: "TIMESTAMP",
  subject: "STRING",
  correlation_id: "STRING",
  command: "STRING",
  headers: "JSON",
  body: "STRING",
  body_format: "STRING",
  rest: "JSON",
} as const;

type Row = Record<keyof typeof COLUMNS, unknown>;

/** Typed columns, with the whole body as text in `body` and a decoder's own fields in `rest`. It needs `hyparquet-writer`. */
export function parquet(): Writer {
  return {
    extension: "parquet",
    line: ndjson().line,
    async encode(lines) {
      const { parquetWriteBuffer } = await importPeer("hyparquet-writer", "Parquet", () => import("hyparquet-writer"));
      const rows = lines.split("\n").flatMap((line) => (line ? rowOf(JSON.parse(line)) : []));
      const columnData = Object.entries(COLUMNS).map(([name, type]) => ({
        name,
        type,
        data: rows.map((row) => Reflect.get(row, name) ?? null),
        statistics: type !== "JSON" && name !== "body",
      }));
      const compressors = { GZIP: (bytes: Uint8Array) => gzipSync(bytes) };
      return new Uint8Array(parquetWriteBuffer({ columnData, codec: "GZIP", compressors }));
    },
  };
}

function rowOf(record: ArchiveRecord): Row {
  const { v, stream, sequence, time, subject, correlation_id, command, headers, ...others } = record;
  const field = ["data", "text", "base64"].find((name) => name in others) ?? "";
  const { [field]: body, ...rest } = others;
  const asText = (value: unknown): string | undefined => (typeof value === "string" ? value : JSON.stringify(value));
  return {
    ...{ v, stream, sequence: BigInt(sequence), time: new Date(time), subject, headers },
    correlation_id: asText(correlation_id ?? undefined),
    command: asText(command ?? undefined),
    body: field === "data" ? JSON.stringify(body) : asText(body),
    body_format: field === "data" ? "json" : field || undefined,
    rest: Object.keys(rest).length > 0 ? rest : undefined,
  };
}

/** The records whose subject ends so, with each body as `text` or `base64`. */
export async function readParquet(bytes: Uint8Array, ending: string): Promise<object[]> {
  const { parquetReadObjects } = await importPeer("hyparquet", "Reading Parquet", () => import("hyparquet"));
  const compressors = { GZIP: (packed: Uint8Array) => new Uint8Array(gunzipSync(packed)) };
  const rows = await parquetReadObjects({ file: new Uint8Array(bytes).buffer, compressors });
  return rows
    .filter(({ subject }) => String(subject).endsWith(ending))
    .map(({ v, stream, sequence, time, subject, body, body_format }) => ({
      ...{ v, stream, sequence: Number(sequence), time: new Date(time).toISOString(), subject },
      [body_format === "base64" ? "base64" : "text"]: body,
    }));
}
