/** Node's way is several times faster for short texts, and browsers lack it. */
const hasBuffer = typeof Buffer !== "undefined";
const decoder = new TextDecoder("utf-8", { fatal: true });

export function toBytes(text: string): Uint8Array {
  return hasBuffer ? Buffer.from(text) : new TextEncoder().encode(text);
}

/** Reads UTF-8, less a byte-order mark. `undefined` if the bytes are anything else. */
export function toText(bytes: Uint8Array): string | undefined {
  try {
    return decoder.decode(bytes);
  } catch {
    return undefined;
  }
}

export function byteLength(text: string): number {
  return hasBuffer ? Buffer.byteLength(text) : toBytes(text).length;
}

/** Cuts text to at most `max` characters, never inside a surrogate pair, and marks the cut. */
export function clip(text: string, max: number): string {
  return text.length <= max ? text : `${text.slice(0, Math.max(0, max - 1)).replace(/[\ud800-\udbff]$/, "")}…`;
}

export function isoTime(ms: number): string {
  return new Date(ms).toISOString();
}

export function messageOf(error: unknown): string {
  const { message } = error instanceof Object && "message" in error ? error : {};
  return typeof message === "string" && message !== "" ? message : String(error);
}

/** Writes out, as JSON would, the characters that could steer a terminal, or hide or reorder text. */
export function visible(text: string): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  // Joiners stay, since scripts and emoji are spelled with them.
  return text.replace(/(?![\u200c\u200d])[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (hidden) => hidden.replace(/./gs, escaped));
}
