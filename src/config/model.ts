import { anthropic } from "../llm/anthropic.js";
import type { LlmCall } from "../llm/call.js";
import { openAiCompatible } from "../llm/openai.js";
import { TerminalError } from "../protocol/failure.js";
import { type DeclaredMapping, mappingError } from "./commands.js";
import type { LlmSettings } from "./schema.js";

const NO_MODEL = "This needs a model, and the gateway has none. Only arguments that fit the contract can be sent.";

export function modelOf(llm: LlmSettings | undefined): LlmCall {
  if (!llm) return () => Promise.reject(new TerminalError("llm_unavailable", NO_MODEL));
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
export function withoutModel(declared: DeclaredMapping): DeclaredMapping {
  const { command, planning = "llm", llmIterative, llmPostprocess } = declared.mapping;
  if (planning === "llm" || llmIterative || llmPostprocess) {
    const remedy = planning === "llm" ? "Set llm, or give the command planning: args" : "Set llm";
    throw mappingError(declared, `"${command}" needs a model. ${remedy}.`);
  }
  return { ...declared, mapping: { ...declared.mapping, planning: "args" } };
}
