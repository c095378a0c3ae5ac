import { LRUCache } from "lru-cache";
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

/** All that a prompt is made from but the time of day. With the registry's version in it, no answer outlives its mappings. */
export function cacheKey(
  name: string,
  input: PromptInput,
  actor: string | undefined,
  registry: CommandRegistry,
): string {
  const { cmd, args, day = "", turn } = input;
  return digest(
    canonicalJson([registry.version, name, actor ?? "", cmd, args, day]),
    JSON.stringify(turn?.earlier ?? []),
  );
}

/** The model's recent answers, each for the time that its mapping allows. Failures are not kept. */
export class AnswerCache<Answer extends object | string> {
  readonly #kept = new LRUCache<string, Answer>({
    maxSize: MAX_BYTES,
    sizeCalculation: (answer) => ENTRY_BYTES + byteLength(JSON.stringify(answer)),
  });
  readonly #underWay = new Map<string, Promise<Answer>>();

  get(key: string): Answer | undefined {
    return this.#kept.get(key);
  }

  keep(key: string, answer: Answer, seconds: number): void {
    this.#kept.set(key, answer, { ttl: Math.ceil(seconds * 1000) });
  }

  /** The kept answer, or the one that is being worked out for the same key, or else a new one. */
  async share(key: string, seconds: number, signal: Signal, work: () => Promise<Answer>): Promise<Answer> {
    for (let shared = this.#underWay.get(key); shared; shared = this.#underWay.get(key)) {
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
      .finally(() => this.#underWay.delete(key));
    this.#underWay.set(key, answer);
    return answer;
  }
}
