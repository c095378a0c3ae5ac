import { LRUCache } from "lru-cache";
import { z } from "zod";
import { digest } from "../protocol/digest.js";
import { type JsonObject, parseJson } from "../protocol/json.js";
import { clip } from "../protocol/text.js";
import type { LlmContext } from "./call.js";
import { ProviderError, ProviderUnreachable } from "./errors.js";

const errorSchema = z.object({
  error: z.object({
    message: z.string().optional().catch(undefined),
    code: z.union([z.string(), z.number()]).optional().catch(undefined),
    type: z.string().optional().catch(undefined),
    param: z.string().optional().catch(undefined),
    /** OpenRouter's, with what its own provider said. */
    metadata: z.object({ raw: z.string() }).optional().catch(undefined),
  }),
});
const BAD_REQUEST = new Set([400, 422]);
const ABOUT_SCHEMA = /schema|response_?format|output_(config|format)|structured.output|grammar|guided/i;
/** These are about one answer or one prompt, though their messages may mention the schema. */
const ABOUT_ONE_CALL = /json_validate_failed|failed_generation|context_length|context.(window|size)|too long/i;

const NO_CREDIT = /insufficient_quota|spend_limit|credit.balance/;

export interface EndpointOptions<Reply> {
  url: string;
  headers: Record<string, string>;
  model: string;
  replySchema: z.ZodType<Reply>;
  /** Whether the reply shows that the server cannot answer properly when it is given a schema. */
  isSpoiltByFormat?(reply: Reply): boolean;
}

/** One provider's URL, to which a question is posted. */
export class Endpoint<Reply> {
  readonly #options: EndpointOptions<Reply>;
  readonly #refusedFormats = new LRUCache<string, true>({ max: 1000, ttl: 3600_000 });

  constructor(options: EndpointOptions<Reply>) {
    this.#options = options;
  }

  /** Posts `body` with the members that ask for structured output, or without them if the provider cannot take those. */
  async post(body: object, format: JsonObject | undefined, { signal, warn }: LlmContext): Promise<Reply> {
    const key = digest(JSON.stringify(format ?? null));
    if (!format || this.#refusedFormats.has(key)) return this.#send(body, signal);
    let isRefused = true;
    try {
      const reply = await this.#send({ ...body, ...format }, signal);
      if (!this.#options.isSpoiltByFormat?.(reply)) return reply;
    } catch (error) {
      if (!(error instanceof ProviderError) || error.code === "insufficient_quota") throw error;
      const said = `${error.code} ${error.message}`;
      isRefused = ABOUT_SCHEMA.test(said) && !ABOUT_ONE_CALL.test(said);
      // Ollama refuses a schema with 500.
      if (!BAD_REQUEST.has(error.status) && !(error.status === 500 && isRefused)) throw error;
    }
    const reply = await this.#send(body, signal);
    if (isRefused && !this.#options.isSpoiltByFormat?.(reply)) {
      this.#refusedFormats.set(key, true);
      warn?.(
        "The provider refused the answer's schema, or gave no answer with it. For an hour this question goes without it.",
      );
    }
    return reply;
  }

  async #send(body: object, signal: AbortSignal): Promise<Reply> {
    const { url, replySchema } = this.#options;
    const headers = { ...this.#options.headers, "content-type": "application/json" };
    // A redirect would carry the key to wherever it points.
    const response = await fetch(url, {
      method: "POST",
      headers,
      body: JSON.stringify(body),
      redirect: "error",
      signal,
    }).catch((error) => {
      throw typeof error?.cause?.code === "string" ? new ProviderUnreachable(new URL(url).origin, error.cause) : error;
    });
    const text = await response.text();
    const json = parseJson(text);
    const error = errorSchema.safeParse(Array.isArray(json) ? json[0] : json).data?.error;
    const reply = replySchema.safeParse(json);
    if (response.ok && reply.success && !error?.message) return reply.data;
    // An error that comes after the model has started arrives with HTTP 200, and has its status in the body.
    const isStatus = /^[45]\d\d$/.test(String(error?.code));
    const status = response.ok && isStatus ? Number(error?.code) : response.status;
    const message = [error?.message ?? text, error?.param, error?.metadata?.raw].filter(Boolean).join(": ");
    const hasNoCredit = status === 402 || (error !== undefined && NO_CREDIT.test(text));
    const code = hasNoCredit ? "insufficient_quota" : (error?.code ?? error?.type);
    throw new ProviderError(clip(this.#withoutKeys(message), 500), {
      status,
      headers: response.headers,
      code: code === undefined ? undefined : this.#withoutKeys(String(code)),
      advice: this.#adviceFor(hasNoCredit ? 402 : status),
    });
  }

  #adviceFor(status: number): string {
    const { url, model } = this.#options;
    const { origin } = new URL(url);
    if (status === 404)
      return `${origin} does not know the model ${JSON.stringify(model)}, or the path. Check the model's name and the base URL.`;
    if (status === 401) return `${origin} refuses the key. Check the API key.`;
    return status === 402 ? `The account at ${origin} has no credit.` : "";
  }

  /** A provider may quote the key that it refuses. */
  #withoutKeys(message: string): string {
    const { headers, url } = this.#options;
    const values = [...Object.values(headers), ...new URL(url).searchParams.values()];
    const keys = values.map((value) => value.replace(/^(Bearer|Basic) /, ""));
    return keys.reduce((text, key) => (key.length > 3 ? text.replaceAll(key, "***") : text), message);
  }
}
