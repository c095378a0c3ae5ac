import { inputAfterRouting } from "../core/run.js";
import type { CommandInput } from "../protocol/command.js";
import { TerminalError } from "../protocol/failure.js";
import type { Json } from "../protocol/json.js";
import type { CommandMapping } from "../registry/mapping.js";
import { AnswerCache, cacheKey } from "./answer-cache.js";
import type { PlanningContext } from "./ask-model.js";
import { byName } from "./by-name.js";
import { helpFor } from "./help.js";
import { forPrompt } from "./prompt-context.js";
import { byModel, type Choice, type Match, unknownCommand } from "./routing.js";
import { serviceOf } from "./service.js";
import type { PlannerSettings } from "./settings.js";
import { readShortAnswer } from "./short-answers.js";
import { readTypedArgs } from "./typed-args.js";

/** Finds the command that a text is meant for: by its name, as the open command, or through the model. */
export class Router {
  readonly #settings: PlannerSettings;
  readonly #choices = new AnswerCache<{ command: string; request: Choice["request"] }>();

  constructor(settings: PlannerSettings) {
    this.#settings = settings;
  }

  /** @throws TerminalError if there is none. */
  async find(input: CommandInput, run: PlanningContext): Promise<(Choice & { match: Match }) | { help: Json }> {
    const { registry, routeFreeText } = this.#settings;
    const named = byName(input.cmd, registry);
    const help = named ? undefined : helpFor(input.cmd, registry);
    if (help) return { help };
    const last = input.turn?.last_command === undefined ? undefined : registry.get(input.turn.last_command);
    const open = input.turn?.earlier.some((turn) => turn.open) && !last?.internal ? last : undefined;
    if (open && (named?.mapping ?? open) === open) return { mapping: open, match: "continued" };
    if (named?.rest === "") return { mapping: named.mapping, match: "exact" };
    if (named && (!routeFreeText || (await this.#hasOnlyValues(named.mapping, input))))
      return { mapping: named.mapping, match: "prefix" };
    if (!named && this.#isStrayYes(input)) {
      throw new TerminalError(
        "nothing_to_confirm",
        "A yes needs the confirmation_id or the conversation_id that it answers.",
      );
    }
    if (!routeFreeText) throw unknownCommand(input.cmd, registry);
    const likely = [named?.mapping, last].flatMap((mapping) => mapping ?? []);
    return { ...(await this.#choose(inputAfterRouting(input, "model"), likely, run)), match: "model" };
  }

  forget(inputKey: string): void {
    this.#choices.forget(inputKey);
  }

  async #hasOnlyValues({ command, planning = "llm" }: CommandMapping, input: CommandInput): Promise<boolean> {
    if (planning === "llm") return false;
    const typed = await readTypedArgs(
      serviceOf(command, this.#settings),
      inputAfterRouting(input, "prefix"),
      this.#settings.registry,
    );
    return !typed.unread.some(Boolean);
  }

  /** On a gateway that never asks for confirmation outside a conversation, "yes" is a text like any other. */
  #isStrayYes({ cmd }: CommandInput): boolean {
    const { confirm, registry } = this.#settings;
    return (
      readShortAnswer(cmd) === "yes" &&
      [confirm, ...registry.list().map((one) => one.confirm)].some((mode) => mode && mode !== "never")
    );
  }

  async #choose(input: CommandInput, likely: CommandMapping[], run: PlanningContext): Promise<Choice> {
    const shown = forPrompt(input, run.actor, this.#settings);
    const key = cacheKey("", shown, run.actor, this.#settings.registry);
    const kept = this.#choices.get(key);
    if (kept?.request) run.telemetry.metrics?.cacheHits.inc({ command: kept.command });
    if (kept) return { mapping: serviceOf(kept.command, this.#settings).mapping, request: kept.request };
    const { mapping, request } = await byModel(shown, likely, this.#settings, run);
    if (mapping.planCacheSeconds)
      this.#choices.keep(key, { command: mapping.command, request }, mapping.planCacheSeconds);
    return { mapping, request };
  }
}
