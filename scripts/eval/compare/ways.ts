import { createOpenAICompatible } from "@ai-sdk/openai-compatible";
import { generateText, jsonSchema, tool } from "ai";
import { CommandGateway, CommandRegistry, type LlmCall } from "nats-command-gateway";
import { confirmationOf, GatewayClient } from "nats-command-gateway/client";
import { openAiCompatible } from "nats-command-gateway/llm";
import { MemoryTransport } from "nats-command-gateway/testing";
import type { Json } from "../../../src/protocol/json.js";
import type { Case } from "./sample.js";

const MAX_TOKENS = 256;
const TOOL_SYSTEM_PROMPT =
  "Call the tool to do what the user asks. If they did not give a required value, ask for it, and never make one up.";

export interface Server {
  baseUrl: string;
  model: string;
  apiKey?: string;
}

export interface Cost {
  calls: number;
  inputTokens: number;
  outputTokens: number;
  seconds: number;
}

/** `offered` is a payload that was shown for a yes. */
export interface Attempt extends Cost {
  ending: "sent" | "offered" | "asked" | "failed";
  payload?: Json;
}

/** The AI SDK as it comes. Any answer in words counts as a question. */
export async function byToolCalling({ mapping, text }: Case, { baseUrl, model, apiKey }: Server): Promise<Attempt> {
  const began = performance.now();
  const offered = tool({
    description: mapping.description,
    inputSchema: jsonSchema<Json>(mapping.requestSchema ?? {}),
  });
  const result = await generateText({
    model: createOpenAICompatible({ name: "server", baseURL: baseUrl, apiKey })(model),
    system: TOOL_SYSTEM_PROMPT,
    prompt: text,
    tools: { [mapping.command.replace(/[^\w-]/g, "_")]: offered },
    ...{ temperature: 0, maxOutputTokens: MAX_TOKENS, maxRetries: 0 },
  }).catch((error) => {
    // llama.cpp answers 500 to a tool call that it cannot parse.
    if (error?.statusCode !== 500) throw error;
  });
  const { inputTokens = 0, outputTokens = 0 } = result?.usage ?? {};
  const cost = { calls: 1, inputTokens, outputTokens, seconds: (performance.now() - began) / 1000 };
  const [call] = result?.staticToolCalls ?? [];
  if (call) return { ...cost, ending: "sent", payload: call.input };
  return { ...cost, ending: result?.finishReason === "stop" && result.text.trim() ? "asked" : "failed" };
}

/** With `confirm: "never"` and then `"inferred"`. The second gets the answers of the first, and is charged their cost. */
export async function byGateway({ mapping, text }: Case, server: Server): Promise<[Attempt, Attempt]> {
  const model = openAiCompatible({ ...server, body: { temperature: 0, max_tokens: MAX_TOKENS } });
  const cost = { calls: 0, inputTokens: 0, outputTokens: 0, seconds: 0 };
  const answers: Promise<string>[] = [];
  const llmCall: LlmCall = (prompt, system, context) => {
    const reportUsage = ({ input = 0, output = 0 }): void => {
      cost.inputTokens += input;
      cost.outputTokens += output;
    };
    const answer = answers[context.attempt] ?? model(prompt, system, { ...context, reportUsage });
    answers[context.attempt] = answer;
    cost.calls = Math.max(cost.calls, context.attempt);
    return answer;
  };
  const attempt = async (confirm: "never" | "inferred"): Promise<Attempt> => {
    const [transport, registry] = [new MemoryTransport(), new CommandRegistry()];
    registry.register({ ...mapping, awaitResponse: true });
    const requests = transport.serve(mapping, () => ({ ok: true }));
    const gateway = new CommandGateway({ transport, registry, llmCall, confirm, llmTimeoutSeconds: 600 });
    await gateway.start();
    const began = performance.now();
    const reply = await (await GatewayClient.connect({ transport })).send(`${mapping.command} ${text}`);
    cost.seconds ||= (performance.now() - began) / 1000;
    await gateway.stop();
    if (reply.outcome !== "error") return { ...cost, ending: "sent", payload: requests[0]?.payload };
    const { payload } = confirmationOf(reply) ?? {};
    if (payload) return { ...cost, ending: "offered", payload };
    return { ...cost, ending: ["missing_required_args", "declined"].includes(reply.error) ? "asked" : "failed" };
  };
  return [await attempt("never"), await attempt("inferred")];
}
