import { anthropic } from "../llm/anthropic.js";
import type { LlmCall } from "../llm/call.js";
import { openAiCompatible } from "../llm/openai.js";
import { needsModel } from "../registry/mapping-warnings.js";
import { type DeclaredMapping, mappingError } from "./commands.js";
import type { LlmSettings } from "./schema.js";

export function modelOf(llm: LlmSettings | undefined): LlmCall | undefined {
  if (!llm) return undefined;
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
  const { command, planning = "llm" } = declared.mapping;
  if (needsModel(declared.mapping)) {
    const remedy = planning === "llm" ? "Set llm, or give the command planning: args" : "Set llm";
    throw mappingError(declared, `"${command}" needs a model. ${remedy}.`);
  }
  return { ...declared, mapping: { ...declared.mapping, planning: "args" } };
}
