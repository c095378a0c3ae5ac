import { AbortError } from "p-retry";
import { anthropic } from "../llm/anthropic.js";
import type { LlmCall } from "../llm/call.js";
import { openAiCompatible } from "../llm/openai.js";
import { type Claim, claimError } from "./commands.js";
import type { LlmSettings } from "./schema.js";

export function modelOf(llm: LlmSettings | undefined): LlmCall {
  if (!llm) return () => Promise.reject(new AbortError("No model is configured."));
  if (llm.provider === "openai") {
    const { provider: _, ...options } = llm;
    return openAiCompatible(options);
  }
  const { provider: _, ...options } = llm;
  return anthropic(options);
}

/**
 * With no model to fall back on, `auto` can only take arguments, and `args` tells a person which are missing.
 * @throws TypeError if the mapping cannot do without a model.
 */
export function withoutModel(claim: Claim): Claim {
  const { command, planning = "llm", llmIterative, llmPostprocess } = claim.mapping;
  if (planning === "llm" || llmIterative || llmPostprocess) {
    const remedy = planning === "llm" ? "Set llm, or give the command planning: args" : "Set llm";
    throw claimError(claim, `"${command}" needs a model. ${remedy}.`);
  }
  return { ...claim, mapping: { ...claim.mapping, planning: "args" } };
}
