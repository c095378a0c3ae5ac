import pRetry from "p-retry";
import type { Logger } from "pino";
import type { LlmContext } from "../llm/call.js";
import { Refusal } from "../protocol/failure.js";
import { isObject, type JsonObject, jsonFault, parseJson } from "../protocol/json.js";
import { clip, messageOf } from "../protocol/text.js";
import { abortable } from "../time/wait.js";
import { Complaint } from "./complaint.js";
import type { PlannerSettings } from "./settings.js";

/** The run on whose behalf the model is asked. */
export interface Asker {
  correlationId: string;
  signal: AbortSignal;
  log: Logger;
}

export interface Question<Answer> {
  purpose: LlmContext["purpose"];
  system: string;
  schema: JsonObject;
  prompt: string;
  read(answer: JsonObject): Answer | Complaint;
}

/**
 * Asks until the answer is usable, telling the model each time what was wrong.
 * @throws Refusal when the calls are used up.
 */
export async function ask<Answer>(
  settings: PlannerSettings,
  question: Question<Answer>,
  asker: Asker,
): Promise<Answer> {
  const { llmCall, llmMaxRetries, maxPromptChars } = settings;
  const { purpose, system, schema, prompt } = question;
  const { correlationId, signal, log } = asker;
  if (prompt.length > maxPromptChars) {
    throw new Refusal("payload_too_large", `The prompt would be longer than maxPromptChars (${maxPromptChars}).`);
  }
  let attempt = 0;
  let feedback = "";
  for (;;) {
    const call = (): Promise<string> => {
      const context = { purpose, correlationId, attempt: ++attempt, signal, schema };
      return abortable(Promise.resolve(llmCall(clip(prompt + feedback, maxPromptChars), system, context)), signal);
    };
    const output = await pRetry(call, { retries: llmMaxRetries - attempt, minTimeout: 200, signal }).catch((error) => {
      signal.throwIfAborted();
      log.debug({ cause: messageOf(error) }, "The model's error");
      throw new Refusal("llm_unavailable", "The language model did not answer.");
    });
    const value = parseJson(output);
    const fault = isObject(value) ? jsonFault(output) : "it is not one JSON object";
    const answer =
      isObject(value) && !fault ? question.read(value) : new Complaint(`The answer is unusable: ${fault}.`);
    if (!(answer instanceof Complaint)) return answer;
    const { error, message, ...fields } = answer.failure;
    if (attempt > llmMaxRetries) throw new Refusal(error, message, fields);
    feedback = `\n\nYour last answer was refused. ${answer.text}\nAnswer again.`;
  }
}
