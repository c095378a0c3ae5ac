import { createHash } from "node:crypto";

/** 128 bits of SHA-256 in hex, which is safe in a subject or a header whatever went in. */
export function digest(...parts: (string | Uint8Array)[]): string {
  const hash = createHash("sha256");
  for (const part of parts) hash.update(`${part.length}:`).update(part);
  return hash.digest("hex").slice(0, 32);
}

/** A UUID that is always the same for the same parts. It has the form of a random one, which every parser takes. */
export function derivedUuid(...parts: string[]): string {
  return digest(...parts).replace(/^(.{8})(.{4}).(.{3}).(.{3})/, "$1-$2-4$3-8$4-");
}
