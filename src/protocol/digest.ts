import { createHash, hash } from "node:crypto";

/** 128 bits of SHA-256 in hex, which is safe in a subject or a header whatever went in. */
export function digest(...parts: (string | Uint8Array)[]): string {
  if (parts.every((part) => typeof part === "string")) {
    let text = "";
    for (const part of parts) text += `${part.length}:${part}`;
    return hash("sha256", text).slice(0, 32);
  }
  const running = createHash("sha256");
  for (const part of parts) running.update(`${part.length}:`).update(part);
  return running.digest("hex").slice(0, 32);
}

/** A UUID that is always the same for the same parts. It has the form of a random one, which every parser takes. */
export function derivedUuid(...parts: string[]): string {
  const hex = digest(...parts);
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-4${hex.slice(13, 16)}-8${hex.slice(17, 20)}-${hex.slice(20)}`;
}
