import { Readable } from "node:stream";
import { maskSecrets } from "../../protocol/secrets.js";
import { messageOf } from "../../protocol/text.js";
import type { ReadableStore } from "./store.js";

/** The clients would wait for ever on a server that has stopped answering. */
const REQUEST_MS = 60_000;

/** What differs between providers. Keys are whole, with their prefix. */
export interface Bucket {
  put(key: string, bytes: Uint8Array, signal: AbortSignal): Promise<unknown>;
  get(key: string, signal: AbortSignal): Promise<Uint8Array>;
  page(prefix: string, token: string | undefined, signal: AbortSignal): Promise<{ keys: string[]; next?: string }>;
  /** Whether the credentials are good, and only lack this permission. */
  isUnpermitted(error: unknown): boolean;
}

/** A store below the prefix of `<scheme>://bucket/prefix`. The bucket is opened on first use. */
export function objectStore(url: string, scheme: string, open: (name: string) => Promise<Bucket>): ReadableStore {
  const [, given, name, path = ""] = /^(\w+):\/\/([\w.$-]+)(?:\/(.*))?$/s.exec(url) ?? [];
  if (given?.toLowerCase() !== scheme || !name || !isBelow(path.replace(/\/+$/, "") || "x"))
    throw new TypeError(`Invalid archive address ${maskSecrets(url)}: write it as ${scheme}://bucket/prefix`);
  // With the slash, the prefix `audit` does not take in `audit-old`.
  const prefix = path.replace(/\/*$/, path && "/");
  let opening: Promise<Bucket> | undefined;
  const request = async <Result>(work: (bucket: Bucket, signal: AbortSignal) => Promise<Result>): Promise<Result> => {
    opening ??= open(name);
    // The clients' errors name neither the bucket nor, at times, the cause.
    return work(await opening, AbortSignal.timeout(REQUEST_MS)).catch((cause) => {
      const code = [cause?.code, cause?.name].find((one) => typeof one === "string" && one !== "Error") ?? "";
      const [words = ""] = messageOf(cause).split("\n");
      throw new Error(`${url}: ${words.includes(code) ? words : `${code}: ${words}`}`);
    });
  };
  const keyOf = (file: string): string => {
    if (!isBelow(file)) throw new Error(`${file} is outside ${url}.`);
    return prefix + file;
  };
  return {
    // An archiver may be allowed to write and nothing else.
    check: () =>
      request(async (bucket, signal) => {
        await bucket
          .page(`${prefix}.check`, undefined, signal)
          .catch((error) => bucket.isUnpermitted(error) || Promise.reject(error));
      }),
    put: async (file, bytes) => void (await request(async (bucket, signal) => bucket.put(keyOf(file), bytes, signal))),
    read: async (file) => Readable.from([await request(async (bucket, signal) => bucket.get(keyOf(file), signal))]),
    async *list() {
      let token: string | undefined;
      do {
        const { keys, next } = await request((bucket, signal) => bucket.page(prefix, token, signal));
        yield* keys.map((key) => key.slice(prefix.length)).filter(isBelow);
        token = next;
      } while (token);
    },
  };
}

function isBelow(path: string): boolean {
  return path.split("/").every((segment) => !["", ".", ".."].includes(segment));
}
