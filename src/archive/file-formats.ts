import type { ArchiveRecord } from "./decoders.js";

/** Turns records into a file's text. The archiver gzips it, unless the writer has `encode`. */
export interface Writer {
  /** Such as `ndjson`. */
  extension: string;
  /** What each file starts with. */
  header?: string;
  /** With its line end. */
  line(record: ArchiveRecord): string;
  /** Makes the file's bytes from all its lines. It is tried with none when the archiver starts. */
  encode?(lines: string): Promise<Uint8Array>;
}

export function ndjson(): Writer {
  return { extension: "ndjson", line: (record) => `${JSON.stringify(record)}\n` };
}

const COLUMNS = ["v", "stream", "sequence", "time", "subject", "correlation_id", "command"];

/** A column for each of these fields and of `more`, and all others as JSON in a last one, `rest`. Excel needs `bom` to read UTF-8. */
export function csv(more: readonly string[] = [], { bom = false }: { bom?: boolean } = {}): Writer {
  const columns = [...new Set([...COLUMNS, ...more])];
  const row = (values: unknown[]): string => `${values.map(cell).join(",")}\r\n`;
  return {
    extension: "csv",
    header: (bom ? "\ufeff" : "") + row([...columns, "rest"]),
    line(record) {
      const rest = Object.entries(record).filter(([name]) => !columns.includes(name));
      return row([...columns.map((name) => record[name]), Object.fromEntries(rest)]);
    },
  };
}

/** A spreadsheet runs a cell that starts with one of these, in quotes or not. An apostrophe makes it text. */
const FORMULA = /^(?:[\t\r\n]|[\s\p{C}]*[=+\-@＝＋－＠])/u;

function cell(value: unknown): string {
  if (typeof value === "number") return String(value);
  const text = typeof value === "string" ? value : (JSON.stringify(value) ?? "");
  return /^[\w][\w.:-]*$|^$/.test(text) ? text : `"${FORMULA.test(text) ? "'" : ""}${text.replaceAll('"', '""')}"`;
}
