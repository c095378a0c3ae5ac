import { LRUCache } from "lru-cache";
import { z } from "zod";
import { digest } from "../protocol/digest.js";
import { type JsonObject, parseJson } from "../protocol/json.js";
import { loginIn } from "../protocol/secrets.js";
import { clip } from "../protocol/text.js";
import { ProviderError } from "./errors.js";

export const baseUrlSchema = z.url({ protocol: /^https?$/ }).transform((url) => url.replace(/\/+$/, ""));
/** `fetch` would quote a key that it cannot put into a header. */
export const apiKeySchema = z
  .string()
  .trim()
  .regex(/^[!-~]*$/, "must be printable ASCII");

const errorSchema = z.object({
  error: z.object({ message: z.string(), code: z.string().optional().catch(undefined) }),
});
/** How servers say that they cannot take a schema. */
const BAD_REQUEST = new Set([400, 422]);

/** Where a provider's API starts, and what every call to it carries. */
export interface Access {
  root: string;
  headers: Record<string, string>;
}

/** `fetch` refuses a URL with a user and password, so they move into a header for basic authentication. */
export function accessTo(baseUrl: string, headers: Record<string, string>): Access {
  const url = new URL(baseUrl);
  const { user = "", password = "" } = loginIn(url);
  if (user + password === "") return { root: baseUrl, headers };
  if (headers.authorization) {
    throw new TypeError(
      "Invalid baseUrl: a URL cannot hold credentials beside apiKey, since both need the Authorization header.",
    );
  }
  url.username = "";
  url.password = "";
  const authorization = `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;
  return { root: url.href.replace(/\/+$/, ""), headers: { ...headers, authorization } };
}

/** One provider's URL, to which a question is posted. */
export class Endpoint<Reply> {
  readonly #url: string;
  readonly #headers: Record<string, string>;
  readonly #replySchema: z.ZodType<Reply>;
  readonly #refusedFormats = new LRUCache<string, true>({ max: 1000, ttl: 3600_000 });

  constructor(url: string, headers: Record<string, string>, replySchema: z.ZodType<Reply>) {
    this.#url = url;
    this.#headers = headers;
    this.#replySchema = replySchema;
  }

  /** Posts `body` with the members that ask for structured output, or without them if the provider refuses those. */
  async post(body: object, format: JsonObject | undefined, signal: AbortSignal): Promise<Reply> {
    const key = digest(JSON.stringify(format ?? null));
    if (!format || this.#refusedFormats.has(key)) return this.#send(body, signal);
    try {
      return await this.#send({ ...body, ...format }, signal);
    } catch (error) {
      if (!(error instanceof ProviderError && BAD_REQUEST.has(error.status))) throw error;
      const reply = await this.#send(body, signal);
      this.#refusedFormats.set(key, true);
      return reply;
    }
  }

  async #send(body: object, signal: AbortSignal): Promise<Reply> {
    // A redirect would carry the key to wherever it points.
    const headers = { ...this.#headers, "content-type": "application/json" };
    const init = { method: "POST", headers, body: JSON.stringify(body), redirect: "error" } as const;
    const response = await fetch(this.#url, { ...init, signal });
    const text = await response.text();
    const json = parseJson(text);
    const reply = this.#replySchema.safeParse(json);
    if (response.ok && reply.success) return reply.data;
    const { message = text, code = undefined } = errorSchema.safeParse(json).data?.error ?? {};
    throw new ProviderError(response, clip(this.#withoutKeys(message), 500), code);
  }

  /** A provider may quote the key that it refuses. */
  #withoutKeys(message: string): string {
    const keys = Object.values(this.#headers).map((value) => value.replace(/^(Bearer|Basic) /, ""));
    return keys.reduce((text, key) => (key.length > 3 ? text.replaceAll(key, "***") : text), message);
  }
}
