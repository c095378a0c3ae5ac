import { existsSync, readFileSync } from "node:fs";
import { messageOf } from "../protocol/text.js";

/** Every file and folder that a configuration has led to, or tried to. `dev` watches them. */
export const pathsRead = new Set<string>();

/**
 * A file's text, from UTF-8 or UTF-16, with or without a byte-order mark.
 * @throws TypeError that names the cause.
 */
export function readText(path: string, kind: string): string {
  pathsRead.add(path);
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw new TypeError(`Cannot read the ${kind} ${path}: ${messageOf(error).replace(/^\w+: |, \w+( '.*')?$/g, "")}.`);
  }
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding).decode(bytes);
  const refuse = (fault: string): TypeError => new TypeError(`Invalid ${kind} ${path}: ${fault}. Save it as UTF-8.`);
  if (text.replace(/\0+$/, "").includes("\0")) throw refuse("it is not text in UTF-8 or UTF-16");
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    // Guessing the code page could change a name that a rule matches or a person types.
    const line = text.split(/\r\n?|\n/).findIndex((one) => one.includes("\ufffd")) + 1;
    throw refuse(`line ${line} is in ${encoding === "utf-8" ? "a legacy code page" : "broken UTF-16"}`);
  }
  return text;
}

function encodingOf([first, second]: Buffer): string {
  if (first === 0xff || second === 0) return "utf-16le";
  return first === 0xfe || first === 0 ? "utf-16be" : "utf-8";
}

/** @throws TypeError that names the first of the given files that is not there. */
export function requireExisting(paths: (string | undefined)[]): void {
  const absent = paths.find((path) => path && !existsSync(path));
  if (absent) throw new TypeError(`There is no file ${absent}.`);
}
