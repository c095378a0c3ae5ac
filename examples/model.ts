import { anthropic, type LlmCall, openAiCompatible } from "nats-command-gateway/llm";

/** The model that `LLM_PROVIDER` selects, if it is set. A key that happens to be around is never used unasked. */
export function modelFromEnvironment(): LlmCall | undefined {
  const { LLM_PROVIDER, LLM_MODEL: model, LLM_BASE_URL, LLM_API_KEY, OPENAI_API_KEY, ANTHROPIC_API_KEY } = process.env;
  const baseUrl = LLM_BASE_URL || undefined;
  if (!LLM_PROVIDER) return undefined;
  if (!model) return quit("Set LLM_MODEL to the model's name.");
  // A provider's own key does not go to another address.
  const keyOf = (own: string | undefined): string | undefined => LLM_API_KEY || (baseUrl ? undefined : own);
  if (LLM_PROVIDER === "openai") return openAiCompatible({ model, baseUrl, apiKey: keyOf(OPENAI_API_KEY) });
  if (LLM_PROVIDER !== "anthropic") return quit("LLM_PROVIDER must be openai or anthropic.");
  return anthropic({ model, baseUrl, apiKey: keyOf(ANTHROPIC_API_KEY) ?? quit("Set LLM_API_KEY.") });
}

function quit(message: string): never {
  console.error(message);
  process.exit(2);
}
