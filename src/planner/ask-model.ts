import { isDeepStrictEqual } from "node:util";
import pRetry from "p-retry";
import type { Logger } from "pino";
import type { LlmContext } from "../llm/call.js";
import { UnusableAnswer } from "../llm/errors.js";
import { TerminalError } from "../protocol/failure.js";
import { type JsonObject, parseJson } from "../protocol/json.js";
import { clip, messageOf, stackOf } from "../protocol/text.js";
import type { RunTelemetry } from "../telemetry/run-telemetry.js";
import { LightAbortController, type Signal } from "../time/signal.js";
import { abortable, sleep, withTimeLimit } from "../time/wait.js";
import { InvalidAnswer } from "./invalid-answer.js";
import { withLazySignal } from "./lazy-signal.js";
import { ModelCallError } from "./model-call-error.js";
import { type Reading, readAnswer } from "./reading/answer.js";
import type { PlannerSettings } from "./settings.js";

const BACK_OFF = { minTimeout: 200, maxTimeout: 5000, randomize: true };
const NO_MODEL = "This needs a model, and the gateway has none. Only arguments that fit the contract can be sent.";
const TRUNCATED =
  "The prompt seems truncated: the model counted far fewer tokens than it holds. Raise the server's context length " +
  "(OLLAMA_CONTEXT_LENGTH for Ollama, --ctx-size for llama.cpp), or lower maxPromptChars.";

/** What the planner needs to know of the run that it plans for. */
export interface PlanningContext {
  correlationId: string;
  actor?: string;
  signal: Signal;
  log: Logger;
  telemetry: RunTelemetry;
}

export interface Question<Answer> {
  purpose: LlmContext["purpose"];
  system: string;
  schema: JsonObject;
  /** The keys by which an answer is known among other JSON. */
  keys: string[];
  /** The prompt, within `room` characters if what may be shortened allows it. */
  prompt(room: number): string;
  /** `output` is the whole text in which the answer was found. */
  read(answer: JsonObject, output: string, prompt: string): Promise<Answer | InvalidAnswer>;
  /** Whether the answer may be taken from this prose. It always may, unless this says otherwise. */
  trusts?(reading: Reading): boolean;
  /** Whether `read` took the answer with no repair of its own. */
  isAsGiven?(found: unknown, answer: Answer): boolean;
}

/**
 * Asks until the answer is usable, telling the model each time what was wrong.
 * Unusable answers and failed calls draw on the same `llmMaxRetries`.
 * @throws TerminalError when the calls are used up.
 */
export async function ask<Answer>(
  settings: PlannerSettings,
  question: Question<Answer>,
  run: PlanningContext,
): Promise<Answer> {
  const calls = new Calls(settings, question, run);
  let feedback = "";
  for (;;) {
    const prompt = promptWith(feedback, question, settings.maxPromptChars);
    const output = await calls.make(prompt);
    const found = output instanceof InvalidAnswer ? output : answerIn(output, question);
    const answer = found instanceof InvalidAnswer ? found : await question.read(found, String(output), prompt);
    if (!(answer instanceof InvalidAnswer)) {
      const { metrics } = run.telemetry;
      if (metrics && !isClean(String(output), found, answer, question))
        metrics.repairs.inc({ purpose: question.purpose });
      return answer;
    }
    run.log.debug({ complaint: answer.text }, "Refused the model's answer");
    const { error, message, ...fields } = answer.failure;
    if (calls.left === 0) throw new TerminalError(error, message, fields);
    const text = clip(answer.text, Math.floor(settings.maxPromptChars / 8));
    feedback = `\n\nYour last answer was refused. ${text}\nAnswer again.`;
  }
}

function answerIn(output: string, question: Question<unknown>): JsonObject | InvalidAnswer {
  const reading = readAnswer(output, question.keys);
  if (reading instanceof InvalidAnswer) return reading;
  if (reading.prose === "" || (question.trusts?.(reading) ?? true)) return reading.answer;
  return new InvalidAnswer("The text around the JSON leaves it unclear whether you mean it. Answer with JSON alone.");
}

function isClean<Answer>(output: string, found: unknown, answer: Answer, question: Question<Answer>): boolean {
  return isDeepStrictEqual(parseJson(output), found) && (question.isAsGiven?.(found, answer) ?? true);
}

function promptWith(feedback: string, question: Question<unknown>, max: number): string {
  const prompt = question.prompt(max - feedback.length);
  if (prompt.length <= max) return clip(prompt + feedback, max);
  throw new TerminalError("payload_too_large", `The prompt would be longer than maxPromptChars (${max}).`);
}

/** Ordinary text has about four characters to a token. A very small count is one that leaves out cached tokens. */
function seemsTruncated(chars: number, tokens = 0): boolean {
  const isContextSize = Math.abs(2 ** Math.round(Math.log2(tokens)) - tokens) < 8;
  return tokens >= 500 && chars / tokens > (isContextSize ? 5.5 : 8);
}

/** The calls that one question may cost. */
class Calls {
  readonly #settings: PlannerSettings;
  readonly #question: Question<unknown>;
  readonly #run: PlanningContext;
  #made = 0;

  constructor(settings: PlannerSettings, question: Question<unknown>, run: PlanningContext) {
    this.#settings = settings;
    this.#question = question;
    this.#run = run;
  }

  get left(): number {
    return this.#settings.llmMaxRetries + 1 - this.#made;
  }

  /** p-retry comes in after a failure. Setting it up for every call would cost more than checking the answer. */
  make(prompt: string): Promise<string | InvalidAnswer> {
    return this.#once(prompt).catch((first) =>
      this.#retry(prompt, first).catch((error) => {
        this.#run.signal.throwIfAborted();
        throw error instanceof TerminalError
          ? error
          : new TerminalError("llm_unavailable", "The language model did not answer.");
      }),
    );
  }

  #retry(prompt: string, first: unknown): Promise<string | InvalidAnswer> {
    const controller = new LightAbortController();
    const retrying = pRetry((attempt) => (attempt === 1 ? Promise.reject(first) : this.#once(prompt)), {
      ...BACK_OFF,
      retries: this.left,
      signal: controller.standard,
      shouldRetry: async ({ error }) => {
        if (!(error instanceof ModelCallError && error.isTransient)) return false;
        await sleep(error.waitMs, controller);
        return true;
      },
    });
    return abortable(retrying, this.#run.signal).finally(() => controller.abort(first));
  }

  async #once(prompt: string): Promise<string | InvalidAnswer> {
    const { llmCall, llmTimeoutSeconds } = this.#settings;
    const { purpose, system, schema } = this.#question;
    const { correlationId, log, telemetry } = this.#run;
    const attempt = ++this.#made;
    if (!llmCall) throw new TerminalError("llm_unavailable", NO_MODEL);
    try {
      const output: unknown = await withTimeLimit(llmTimeoutSeconds * 1000, this.#run.signal, (limit) => {
        const fields: Omit<LlmContext, "signal"> = {
          purpose,
          correlationId,
          attempt,
          schema,
          warn: (message) => log.warn({ purpose }, message),
          reportUsage: (usage) => {
            telemetry.modelUsage(context, usage);
            const chars = prompt.length + system.length;
            if (seemsTruncated(chars, usage.input)) log.warn({ purpose, chars, tokens: usage.input }, TRUNCATED);
          },
        };
        const context: LlmContext = withLazySignal(fields, limit);
        return telemetry.modelCall(context, limit, () => Promise.resolve(llmCall(prompt, system, context)));
      });
      return typeof output === "string" ? output : new InvalidAnswer("The callback returned no text.");
    } catch (error) {
      if (error instanceof TerminalError) throw error;
      if (error instanceof UnusableAnswer) return new InvalidAnswer(error.message);
      this.#run.signal.throwIfAborted();
      const failure = new ModelCallError(error);
      const kind = error instanceof Error ? error.name : undefined;
      log.warn({ purpose, attempt, kind, status: failure.status, code: failure.code }, failure.message);
      log.debug({ cause: messageOf(error), stack: stackOf(error) }, "The model's error");
      throw failure;
    }
  }
}
