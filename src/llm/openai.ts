import { z } from "zod";
import type { JsonObject } from "../protocol/json.js";
import { parseOrThrow } from "../protocol/validation.js";
import { describeModel } from "../telemetry/spans.js";
import { type Access, accessTo, apiKeySchema, baseUrlSchema, headersSchema } from "./access.js";
import type { LlmCall } from "./call.js";
import { Endpoint } from "./endpoint.js";
import { UnusableAnswer } from "./errors.js";
import { enforceable, rooted } from "./structured-output.js";

export const openAiOptionsSchema = z.strictObject({
  model: z.string().min(1),
  /** Up to and including the version, such as `http://127.0.0.1:11434/v1` for Ollama. */
  baseUrl: baseUrlSchema.default("https://api.openai.com/v1"),
  apiKey: apiKeySchema.optional(),
  /** More headers for each call, such as Azure's `api-key`. */
  headers: headersSchema.optional(),
  /** More members for the request's body, such as `temperature`. Servers and models differ in what they take. */
  body: z.record(z.string(), z.unknown()).optional(),
});

export type OpenAiOptions = z.input<typeof openAiOptionsSchema>;

/** Mistral gives a list of chunks, of which some are its thinking. */
const chunksSchema = z
  .array(z.object({ type: z.string(), text: z.string().optional() }))
  .transform((chunks) => chunks.map(({ type, text = "" }) => (type === "text" ? text : "")).join(""));
const choiceSchema = z.object({
  finish_reason: z.string().nullish(),
  error: z.unknown().optional(),
  message: z.object({
    content: z.union([z.string(), chunksSchema]).nullish(),
    refusal: z.string().nullish(),
    reasoning_content: z.unknown().optional(),
    reasoning: z.unknown().optional(),
  }),
});
const replySchema = z.object({
  choices: z.tuple([choiceSchema], z.unknown()),
  usage: z.object({ prompt_tokens: z.number(), completion_tokens: z.number() }).partial().optional().catch(undefined),
});

/** Each server has words of its own for these. */
const CUT_OFF =
  /length|max_?(output_)?tokens|limit|error|abort|cancel|timeout|insufficient|incomplete|repetition|malformed/i;
const REFUSED = /filter|refus|safety|sensitive|recitation|block|prohibited|guardrail/i;

export function openAiAccess({ baseUrl, apiKey, headers }: z.output<typeof openAiOptionsSchema>): Access {
  return accessTo(baseUrl, { ...(apiKey && { authorization: `Bearer ${apiKey}` }), ...headers });
}

/** LM Studio applies a schema to a model's reasoning, and then leaves the answer empty. */
function hasOnlyReasoning({ choices: [{ message, finish_reason }] }: z.output<typeof replySchema>): boolean {
  return (
    finish_reason === "stop" && !message.content?.trim() && Boolean(message.reasoning_content || message.reasoning)
  );
}

/** An `llmCall` for the chat completions API of OpenAI, Ollama, vLLM, llama.cpp and their like. */
export function openAiCompatible(options: OpenAiOptions): LlmCall {
  const settings = parseOrThrow(openAiOptionsSchema, options, "openAiCompatible options");
  const { model, body } = settings;
  const { urlOf, headers } = openAiAccess(settings);
  const url = urlOf("/chat/completions");
  const endpoint = new Endpoint({ url, headers, model, replySchema, isSpoiltByFormat: hasOnlyReasoning });
  return async (prompt, system, context) => {
    const { purpose, schema } = context;
    describeModel(context, "openai", model);
    const messages = [...(system ? [{ role: "system", content: system }] : []), { role: "user", content: prompt }];
    const format = formatFor(purpose, schema);
    const { choices, usage } = await endpoint.post({ ...body, model, messages }, format, context);
    context.reportUsage?.({ input: usage?.prompt_tokens, output: usage?.completion_tokens });
    const [{ message, finish_reason, error }] = choices;
    if (error || CUT_OFF.test(finish_reason ?? "")) throw new UnusableAnswer("cut off");
    if (message.refusal || REFUSED.test(finish_reason ?? "")) throw new UnusableAnswer("refused");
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
