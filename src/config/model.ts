import { anthropic } from "../llm/anthropic.js";
import type { LlmCall } from "../llm/call.js";
import { openAiCompatible } from "../llm/openai.js";
import { Refusal } from "../protocol/failure.js";
import { type Claim, claimError } from "./commands.js";
import type { LlmSettings } from "./schema.js";

const NO_MODEL = "This needs a model, and the gateway has none. Only arguments that fit the contract can be sent.";

export function modelOf(llm: LlmSettings | undefined): LlmCall {
  if (!llm) return () => Promise.reject(new Refusal("llm_unavailable", NO_MODEL));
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
