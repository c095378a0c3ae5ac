import { z } from "zod";
import { parseOrThrow } from "../protocol/validation.js";
import { describeModel, describeUsage } from "../telemetry/spans.js";
import type { LlmCall } from "./call.js";
import { type Access, accessTo, apiKeySchema, baseUrlSchema, Endpoint } from "./endpoint.js";
import { UnusableAnswer } from "./errors.js";
import { enforceable } from "./structured-output.js";

export const anthropicOptionsSchema = z.strictObject({
  model: z.string().min(1),
  apiKey: apiKeySchema,
  baseUrl: baseUrlSchema.default("https://api.anthropic.com"),
  /** The model's thinking counts toward it. */
  maxTokens: z.int().positive().default(8192),
});

export type AnthropicOptions = z.input<typeof anthropicOptionsSchema>;

const replySchema = z.object({
  stop_reason: z.string().nullish(),
  usage: z.object({ input_tokens: z.number(), output_tokens: z.number() }).optional().catch(undefined),
  content: z.array(z.object({ type: z.string(), text: z.string().optional() })),
});

const CUT_OFF = new Set<unknown>(["max_tokens", "model_context_window_exceeded", "pause_turn"]);

export function anthropicAccess({ baseUrl, apiKey }: { baseUrl: string; apiKey: string }): Access {
  return accessTo(`${baseUrl.replace(/\/v1$/, "")}/v1`, { "x-api-key": apiKey, "anthropic-version": "2023-06-01" });
}

/** An `llmCall` for Anthropic's Messages API. */
export function anthropic(options: AnthropicOptions): LlmCall {
  const { model, apiKey, baseUrl, maxTokens } = parseOrThrow(anthropicOptionsSchema, options, "anthropic options");
  const { root, headers } = anthropicAccess({ baseUrl, apiKey });
  const endpoint = new Endpoint(`${root}/messages`, headers, replySchema);
  return async (prompt, system, context) => {
    describeModel(context, "anthropic", model);
    const schema = enforceable(context.schema)?.schema;
    const format = schema && { output_config: { format: { type: "json_schema", schema } } };
    const body = { model, max_tokens: maxTokens, system, messages: [{ role: "user", content: prompt }] };
    const { content, stop_reason, usage } = await endpoint.post(body, format, context.signal);
    describeUsage(context, usage?.input_tokens, usage?.output_tokens);
    if (CUT_OFF.has(stop_reason)) throw new UnusableAnswer("cut off");
    if (stop_reason === "refusal") throw new UnusableAnswer("refused");
    return content.map(({ type, text = "" }) => (type === "text" ? text : "")).join("");
  };
}
