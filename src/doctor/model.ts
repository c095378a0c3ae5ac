import { z } from "zod";
import type { LlmSettings } from "../config/schema.js";
import { anthropicAccess } from "../llm/anthropic.js";
import { openAiAccess } from "../llm/openai.js";
import { messageOf } from "../protocol/text.js";
import { type CheckResult, error, ok, skipped, warning } from "./finding.js";

const ASK_MS = 5000;
const listSchema = z.object({ data: z.array(z.object({ id: z.string() })) });

/** Asks for the provider's list of models, which costs no tokens. */
export async function checkModel(llm: LlmSettings | undefined): Promise<CheckResult[]> {
  if (!llm) return [skipped("There is no llm, or the model is a callback.", "Send a command to try a callback.")];
  const { urlOf, headers } = llm.provider === "openai" ? openAiAccess(llm) : anthropicAccess(llm);
  const { origin } = new URL(llm.baseUrl);
  const check = "Check llm.base_url, which for an OpenAI-compatible server ends in /v1.";
  try {
    const response = await fetch(urlOf("/models"), { headers, redirect: "error", signal: AbortSignal.timeout(ASK_MS) });
    const { status } = response;
    if (status === 401 || status === 403)
      return [error(`${origin} refuses the key (${status}).`, "Check llm.api_key.")];
    const listed = listSchema.safeParse(await response.json().catch(() => undefined)).data?.data.map(({ id }) => id);
    if (!listed) return [(status >= 500 ? error : warning)(`${origin} gave no list of models (${status}).`, check)];
    // Lists give a model its full name, with a tag or a date.
    if (listed.some((id) => id === llm.model || id.replace(/(:latest|-\d{8})$/, "") === llm.model))
      return [ok(`${origin} offers ${llm.model}.`)];
    return [warning(`${origin} does not list ${llm.model}.`, "Check llm.model, or load it on that server.")];
  } catch (failure) {
    const cause = messageOf(failure instanceof Error ? (failure.cause ?? failure) : failure);
    const hasProxy = Object.keys(process.env).some((name) => /^https?_proxy$/i.test(name));
    const proxy = hasProxy
      ? " Node ignores HTTPS_PROXY unless it is told otherwise: see Proxies in docs/models.md."
      : "";
    return [error(`${origin} cannot be reached: ${cause}.`, `Start the model's server. ${check}${proxy}`)];
  }
}
