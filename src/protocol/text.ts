import { maskSecrets, withoutSecrets } from "./secrets.js";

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

/** What anything that was thrown has to say, with passwords masked. */
export function messageOf(error: unknown): string {
  return maskSecrets(describeThrown(error, 0));
}

/** An error's stack and those of its causes, with passwords masked. */
export function stackOf(error: unknown, depth = 0): string | undefined {
  if (!(error instanceof Error) || depth > 3) return undefined;
  return [maskSecrets(error.stack ?? ""), stackOf(error.cause, depth + 1)].filter(Boolean).join("\nCaused by ");
}

function describeThrown(error: unknown, depth: number): string {
  if (!(typeof error === "object" && error !== null)) return String(error);
  const { message, errors, cause }: { message?: unknown; errors?: unknown; cause?: unknown } = error;
  if (typeof message === "string" && message !== "") return message;
  if (depth > 2) return "…";
  const inner: unknown[] = Array.isArray(error) ? error : Array.isArray(errors) ? errors : cause ? [cause] : [];
  const plain = Object.entries(withoutSecrets({ ...error })).filter(
    ([name, value]) => !["errors", "cause"].includes(name) && value !== "" && typeof value !== "function",
  );
  const parts = [
    ...(Array.isArray(error) ? [] : plain).map(([name, value]) => `${name}: ${describeThrown(value, depth + 1)}`),
    ...inner.map((one) => describeThrown(one, depth + 1)),
  ];
  return clip(parts.join("; "), 2000) || (isObjectLiteral(error) ? "an empty object" : String(error));
}

function isObjectLiteral(value: object): boolean {
  return [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

/** Writes out, as JSON would, the characters that could steer a terminal, or hide or reorder text. */
export function visible(text: string): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  // Joiners stay, since scripts and emoji are spelled with them.
  return text.replace(/(?![\u200c\u200d])[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (hidden) => hidden.replace(/./gs, escaped));
}
