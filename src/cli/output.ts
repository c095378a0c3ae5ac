import type { Command } from "commander";
import { isObject } from "../protocol/json.js";
import { visible } from "../protocol/text.js";

/** Prints the value for `--json`, and otherwise what `readable` makes of it. */
export function print(command: Command, value: unknown, readable: () => string): void {
  printLines(command.optsWithGlobals().json ? JSON.stringify(value) : readable());
}

/** Much of what is printed is other people's text, which must not be able to steer the terminal. */
export function printLines(text: string, stream: NodeJS.WriteStream = process.stdout): void {
  stream.write(`${text.split("\n").map(visible).join("\n")}\n`);
}

export function warn(text: string): void {
  printLines(text, process.stderr);
}

export function printWarnings(warnings: string[]): void {
  for (const warning of warnings) warn(`warning: ${cell(warning)}`);
}

/** A value on one line. */
export function cell(value: unknown): string {
  return visible(typeof value === "string" ? value : (JSON.stringify(value) ?? ""));
}

export function table(rows: unknown[][]): string {
  const cells = rows.map((row) => row.map(cell));
  const widths = (cells[0] ?? []).map((_, at) => cells.reduce((most, row) => Math.max(most, row[at]?.length ?? 0), 0));
  const line = (row: string[]): string => row.map((text, at) => text.padEnd(widths[at] ?? 0)).join("  ");
  return cells.map((row) => line(row).trimEnd()).join("\n");
}

/** Any JSON for a person: a list of objects as a table, and an object as indented fields. */
export function render(value: unknown): string {
  if (typeof value === "string") return value;
  if (Array.isArray(value) && value.length > 0 && value.every(isObject)) {
    const columns = [...new Set(value.flatMap(Object.keys))];
    return table([columns, ...value.map((row) => columns.map((name) => (Object.hasOwn(row, name) ? row[name] : "")))]);
  }
  if (!isObject(value) || Object.keys(value).length === 0) return cell(value);
  const fields = Object.entries(value).map(([name, member]) => {
    const text = render(member);
    const isBlock = text.includes("\n") || (isObject(member) && text !== "{}");
    return `${cell(name)}:${isBlock ? `\n${text.replace(/^/gm, "  ")}` : ` ${text}`}`;
  });
  return fields.join("\n");
}
