import { z } from "zod";
import type { JsonObject } from "../protocol/json.js";
import { parseOrThrow } from "../protocol/validation.js";
import { describeModel, describeUsage } from "../telemetry/spans.js";
import type { LlmCall } from "./call.js";
import { type Access, accessTo, apiKeySchema, baseUrlSchema, Endpoint } from "./endpoint.js";
import { UnusableAnswer } from "./errors.js";
import { enforceable, rooted } from "./structured-output.js";

export const openAiOptionsSchema = z.strictObject({
  model: z.string().min(1),
  /** Up to and including the version, such as `http://127.0.0.1:11434/v1` for Ollama. */
  baseUrl: baseUrlSchema.default("https://api.openai.com/v1"),
  apiKey: apiKeySchema.optional(),
  /** More members for the request's body, such as `temperature`. Servers and models differ in what they take. */
  body: z.record(z.string(), z.unknown()).optional(),
});

export type OpenAiOptions = z.input<typeof openAiOptionsSchema>;

const choiceSchema = z.object({
  finish_reason: z.string().nullish(),
  message: z.object({ content: z.string().nullish(), refusal: z.string().nullish() }),
});
const replySchema = z.object({
  choices: z.tuple([choiceSchema], z.unknown()),
  usage: z.object({ prompt_tokens: z.number(), completion_tokens: z.number() }).optional().catch(undefined),
});

export function openAiAccess({ baseUrl, apiKey }: { baseUrl: string; apiKey?: string }): Access {
  return accessTo(baseUrl, apiKey ? { authorization: `Bearer ${apiKey}` } : {});
}

/** An `llmCall` for the chat completions API of OpenAI, Ollama, vLLM, llama.cpp and their like. */
export function openAiCompatible(options: OpenAiOptions): LlmCall {
  const { model, baseUrl, apiKey, body } = parseOrThrow(openAiOptionsSchema, options, "openAiCompatible options");
  const { root, headers } = openAiAccess({ baseUrl, apiKey });
  const endpoint = new Endpoint(`${root}/chat/completions`, headers, replySchema);
  return async (prompt, system, context) => {
    const { purpose, schema, signal } = context;
    describeModel(context, "openai", model);
    const messages = [...(system ? [{ role: "system", content: system }] : []), { role: "user", content: prompt }];
    const { choices, usage } = await endpoint.post({ ...body, model, messages }, formatFor(purpose, schema), signal);
    describeUsage(context, usage?.prompt_tokens, usage?.completion_tokens);
    const [{ message, finish_reason }] = choices;
    if (finish_reason === "length") throw new UnusableAnswer("cut off");
    if (finish_reason === "content_filter" || message.refusal) throw new UnusableAnswer("refused");
    return message.content ?? "";
  };
}

/** Strict mode has no optional members, and making the model fill them in would have it invent values. */
function formatFor(name: string, schema: JsonObject): JsonObject {
  const narrowed = enforceable(schema);
  const strict = narrowed !== undefined && !narrowed.hasOptional;
  const json_schema = { name, strict, schema: narrowed?.schema ?? rooted(schema) };
  return { response_format: { type: "json_schema", json_schema } };
}
