import type { LlmCall, LlmContext } from "../llm/call.js";

/** Text is returned as it is, an error is thrown, and anything else is returned as JSON. */
export type ScriptedAnswer = string | Error | object;

export type ScriptedModel = LlmCall & {
  /** Every call so far, oldest first. */
  readonly calls: readonly { prompt: string; system: string | undefined; context: LlmContext }[];
};

/** An `llmCall` that gives these answers in turn, and then repeats the last. */
export function scriptedModel(...answers: [ScriptedAnswer, ...ScriptedAnswer[]]): ScriptedModel {
  const calls: ScriptedModel["calls"][number][] = [];
  const call: LlmCall = async (prompt, system, context) => {
    const answer = answers[Math.min(calls.length, answers.length - 1)];
    calls.push({ prompt, system, context });
    if (answer instanceof Error) throw answer;
    return typeof answer === "string" ? answer : JSON.stringify(answer);
  };
  return Object.assign(call, { calls });
}
