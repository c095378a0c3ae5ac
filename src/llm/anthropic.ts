import { z } from "zod";
import { parseOrThrow } from "../protocol/validation.js";
import { describeModel } from "../telemetry/spans.js";
import { type Access, accessTo, apiKeySchema, baseUrlSchema, headersSchema } from "./access.js";
import type { LlmCall } from "./call.js";
import { Endpoint } from "./endpoint.js";
import { UnusableAnswer } from "./errors.js";
import { enforceable } from "./structured-output.js";

export const anthropicOptionsSchema = z.strictObject({
  model: z.string().min(1),
  apiKey: apiKeySchema,
  baseUrl: baseUrlSchema.default("https://api.anthropic.com"),
  /** More headers for each call, such as `anthropic-beta`. */
  headers: headersSchema.optional(),
  /** The model's thinking counts toward it. */
  maxTokens: z.int().positive().default(8192),
});

export type AnthropicOptions = z.input<typeof anthropicOptionsSchema>;

const replySchema = z.object({
  stop_reason: z.string().nullish(),
  usage: z
    .object({
      input_tokens: z.number(),
      output_tokens: z.number(),
      cache_read_input_tokens: z.number().catch(0),
      cache_creation_input_tokens: z.number().catch(0),
    })
    .optional()
    .catch(undefined),
  content: z.array(z.object({ type: z.string(), text: z.string().optional() })),
});

const FINISHED = ["end_turn", "stop_sequence", "tool_use"];

export function anthropicAccess({ baseUrl, apiKey, headers }: z.output<typeof anthropicOptionsSchema>): Access {
  const all = { "x-api-key": apiKey, "anthropic-version": "2023-06-01", ...headers };
  return accessTo(baseUrl, all, (path) => `${path.replace(/\/v1$/, "")}/v1`);
}

/** An `llmCall` for Anthropic's Messages API. */
export function anthropic(options: AnthropicOptions): LlmCall {
  const settings = parseOrThrow(anthropicOptionsSchema, options, "anthropic options");
  const { model, maxTokens } = settings;
  const { urlOf, headers } = anthropicAccess(settings);
  const endpoint = new Endpoint({ url: urlOf("/messages"), headers, model, replySchema });
  return async (prompt, system, context) => {
    describeModel(context, "anthropic", model);
    const schema = enforceable(context.schema)?.schema;
    const format = schema && { output_config: { format: { type: "json_schema", schema } } };
    const body = { model, max_tokens: maxTokens, system, messages: [{ role: "user", content: prompt }] };
    const { content, stop_reason, usage } = await endpoint.post(body, format, context);
    const input = usage && usage.input_tokens + usage.cache_read_input_tokens + usage.cache_creation_input_tokens;
    context.reportUsage?.({ input, output: usage?.output_tokens });
    if (stop_reason && !FINISHED.includes(stop_reason))
      throw new UnusableAnswer(stop_reason === "refusal" ? "refused" : "cut off");
    return content.map(({ type, text = "" }) => (type === "text" ? text : "")).join("");
  };
}
