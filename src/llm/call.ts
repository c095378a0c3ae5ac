import type { JsonObject } from "../protocol/json.js";

export interface LlmContext {
  purpose: "route" | "plan" | "postprocess";
  correlationId: string;
  /** 1 for the first call that asks this question. */
  attempt: number;
  /** Aborts when the answer is of no more use. */
  signal: AbortSignal;
  /** The JSON Schema of the wanted answer, for providers that can enforce one. */
  schema: JsonObject;
  /** Counts the call's tokens in the metrics and on its span. */
  reportUsage?(tokens: { input?: number; output?: number }): void;
  /** Writes to the gateway's log. The message must hold no key. */
  warn?(message: string): void;
}

/** Asks a language model and returns its text. A crash can cause the same question to be asked again. */
export type LlmCall = (prompt: string, system: string | undefined, context: LlmContext) => Promise<string>;
