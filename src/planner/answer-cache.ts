import { LRUCache } from "lru-cache";
import type { Command } from "../protocol/command.js";
import { digest } from "../protocol/digest.js";
import { TerminalError } from "../protocol/failure.js";
import { canonicalJson } from "../protocol/json.js";
import { byteLength } from "../protocol/text.js";
import type { CommandRegistry } from "../registry/registry.js";
import type { Signal } from "../time/signal.js";
import { abortable } from "../time/wait.js";
import type { PromptInput } from "./prompt-context.js";

const MAX_BYTES = 16 * 1024 * 1024;
/** What an entry's key and bookkeeping take. */
const ENTRY_BYTES = 256;

export interface CacheKey {
  /** The same on every replica, so that one can tell the others to forget it. */
  input: string;
  /** All else that the prompt was made from but the time of day. An answer is only reused while this stays the same. */
  context: string;
}

export function inputKey({ cmd, args }: Command, actor: string | undefined): string {
  return digest(canonicalJson([actor ?? "", cmd, args]));
}

export function cacheKey(
  name: string,
  input: PromptInput,
  actor: string | undefined,
  registry: CommandRegistry,
): CacheKey {
  const { day = "", turn } = input;
  return {
    input: inputKey(input, actor),
    context: digest(JSON.stringify([registry.version, name, day, turn?.earlier ?? []])),
  };
}

/** The model's recent answers, each for the time that its mapping allows. Failures are not kept. */
export class AnswerCache<Answer extends object> {
  readonly #kept = new LRUCache<string, { context: string; answer: Answer }>({
    maxSize: MAX_BYTES,
    sizeCalculation: ({ answer }) => ENTRY_BYTES + byteLength(JSON.stringify(answer)),
  });
  readonly #underWay = new Map<string, Promise<Answer>>();

  get({ input, context }: CacheKey): Answer | undefined {
    const kept = this.#kept.get(input);
    return kept?.context === context ? kept.answer : undefined;
  }

  keep({ input, context }: CacheKey, answer: Answer, seconds: number): void {
    this.#kept.set(input, { context, answer }, { ttl: Math.ceil(seconds * 1000) });
  }

  forget(input: string): void {
    this.#kept.delete(input);
  }

  /** The kept answer, or the one that is being worked out for the same key, or else a new one. */
  async share(key: CacheKey, seconds: number, signal: Signal, work: () => Promise<Answer>): Promise<Answer> {
    const name = key.input + key.context;
    for (let shared = this.#underWay.get(name); shared; shared = this.#underWay.get(name)) {
      try {
        return await abortable(shared, signal);
      } catch (error) {
        // The other run being stopped is no reason for this one to fail.
        if (error instanceof TerminalError || signal.aborted) throw error;
      }
    }
    const kept = this.get(key);
    if (kept) return kept;
    const answer = work()
      .then((fresh) => {
        this.keep(key, fresh, seconds);
        return fresh;
      })
      .finally(() => this.#underWay.delete(name));
    this.#underWay.set(name, answer);
    return answer;
  }
}
