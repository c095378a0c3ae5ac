import { inputAfterRouting } from "../core/run.js";
import { type CommandInput, roundedNumber } from "../protocol/command.js";
import { TerminalError } from "../protocol/failure.js";
import { canonicalJson, isObject, type Json, type JsonObject } from "../protocol/json.js";
import { valueAt } from "../protocol/json-path.js";
import { closedObject } from "../protocol/json-schema.js";
import { isSameRequest, type PastStep, type Plan, type ServiceRequest } from "../protocol/request.js";
import type { Sources } from "../protocol/sources.js";
import type { CommandMapping } from "../registry/mapping.js";
import { AnswerCache, cacheKey } from "./answer-cache.js";
import { argsAsPayload } from "./args-as-payload.js";
import { ask, type PlanningContext } from "./ask-model.js";
import { checkPlan, lostNumber, type Scope } from "./check-plan.js";
import { type StepOrigin, sourcesOf, withSources } from "./check-sources.js";
import { InvalidAnswer } from "./invalid-answer.js";
import { planSchema } from "./plan-schema.js";
import { planPrompt, postprocessPrompt } from "./prompt.js";
import { forPrompt, type PromptInput } from "./prompt-context.js";
import { noteOnCut } from "./prompt-data.js";
import { onlyPresents } from "./reading/prose.js";
import { Router } from "./router.js";
import type { Match } from "./routing.js";
import { requestTo, type Service, serviceOf, usedService } from "./service.js";
import type { PlannerSettings } from "./settings.js";

const RECAP =
  "That request has been sent already. Answer with JSON alone: final_reply, or a request that is still due.";

const SENDS_NOTHING = /^(ask_user|decline|final_reply)$/i;

/** The mapping that a command belongs to, and how its run is to go. */
export interface Route {
  command: string;
  match: Match;
  postprocess: boolean;
  /** Only an iterative run has it. */
  max_steps?: number;
}

/** Everything that is decided with the registry and the model. Each method throws a `TerminalError` if it cannot. */
export class Planner {
  readonly #settings: PlannerSettings;
  readonly #plans = new AnswerCache<Plan>();
  readonly #schemas = new WeakMap<CommandMapping, { name: string; schema: JsonObject }>();
  readonly #router: Router;

  constructor(settings: PlannerSettings) {
    this.#settings = settings;
    this.#router = new Router(settings);
  }

  /** With `plan`, the first step needs no planning: the router gave its payload, or the text was `help`. */
  async route(input: CommandInput, run: PlanningContext): Promise<Route & { plan?: Plan }> {
    const { llmPostprocessDefault, maxSteps } = this.#settings;
    const found = await this.#router.find(input, run);
    if ("help" in found) return { command: "help", match: "builtin", postprocess: false, plan: { result: found.help } };
    const { mapping, match, request } = found;
    refuseLostNumbers(input, serviceOf(mapping.command, this.#settings));
    const route = {
      command: mapping.command,
      match,
      postprocess: mapping.llmPostprocess ?? (llmPostprocessDefault && mapping.planning !== "args"),
      max_steps: mapping.llmIterative ? (mapping.maxSteps ?? maxSteps) : undefined,
    };
    if (!request) return route;
    const origin = {
      input: inputAfterRouting(input, match),
      command: route.command,
      history: [],
      actor: run.actor,
      isFromArgs: false,
    };
    return { ...route, plan: withSources(request, origin, this.#settings) };
  }

  /** The next step of a run. Only the first can come from the arguments or from the cache. */
  async plan(input: CommandInput, route: Route, history: PastStep[], run: PlanningContext): Promise<Plan> {
    const settings = this.#settings;
    const own = serviceOf(route.command, settings);
    const { llmIterative, uses = [] } = own.mapping;
    const used = llmIterative ? uses.map((name) => usedService(own, name, settings)) : [];
    const payload = history.length === 0 ? await argsAsPayload(own, input, route.match, settings.registry) : undefined;
    const plan = payload
      ? { request: requestTo(own, payload, settings) }
      : await this.#byModel([own, ...used], input, history, run);
    const origin = { input, command: route.command, history, actor: run.actor, isFromArgs: payload !== undefined };
    return "request" in plan ? withSources(plan.request, origin, settings) : plan;
  }

  /** For a step that was planned without them, since no one had asked for them then. */
  async sources(
    request: ServiceRequest,
    input: CommandInput,
    route: Route,
    context: Pick<StepOrigin, "history" | "actor" | "at">,
  ): Promise<Sources> {
    const { history } = context;
    const own = serviceOf(route.command, this.#settings);
    const fromArgs = history.length === 0 && (await argsAsPayload(own, input, route.match, this.#settings.registry));
    const isFromArgs = Boolean(fromArgs) && canonicalJson(fromArgs || {}) === canonicalJson(request.payload);
    return sourcesOf(request, { input, command: route.command, ...context, isFromArgs }, this.#settings);
  }

  /** Drops the cached route and plan for an `inputKey`. */
  forget(inputKey: string): void {
    this.#router.forget(inputKey);
    this.#plans.forget(inputKey);
  }

  postprocess(
    input: CommandInput,
    route: Route,
    response: string,
    run: PlanningContext,
  ): Promise<{ result: Json; note?: string }> {
    const { mapping } = serviceOf(route.command, this.#settings);
    return ask(
      this.#settings,
      {
        purpose: "postprocess",
        system: this.#settings.llmPostprocessSystemPrompt,
        schema: closedObject({ result: {} }),
        keys: ["result"],
        prompt: (room) => postprocessPrompt(mapping, input, response, room),
        read: async ({ result = null }, _, prompt) =>
          result === null ? new InvalidAnswer("result: is required") : { result, ...noteOnCut(prompt, [response]) },
      },
      run,
    );
  }

  async #byModel(
    services: Scope["services"],
    input: CommandInput,
    history: PastStep[],
    run: PlanningContext,
  ): Promise<Plan> {
    const { command, planCacheSeconds } = services[0].mapping;
    const shown = forPrompt(input, run.actor, this.#settings);
    const scope: Scope = { services, mayFinish: history.length > 0 };
    if (history.length > 0 || !planCacheSeconds) return await this.#askForPlan(scope, shown, history, run);
    let asked = false;
    const key = cacheKey(command, shown, run.actor, this.#settings.registry);
    const plan = await this.#plans.share(key, planCacheSeconds, run.signal, () => {
      asked = true;
      return this.#askForPlan(scope, shown, history, run);
    });
    if (!asked) run.telemetry.metrics?.cacheHits.inc({ command });
    return plan;
  }

  #askForPlan(scope: Scope, command: PromptInput, history: PastStep[], run: PlanningContext): Promise<Plan> {
    return ask(
      this.#settings,
      {
        purpose: "plan",
        system: this.#settings.llmSystemPrompt,
        schema: this.#schemaOf(scope),
        keys: ["action", "payload"],
        prompt: (room) => planPrompt(scope, command, history, room),
        trusts: ({ answer, prose }) =>
          !holdsAnswer(command, history) && (SENDS_NOTHING.test(String(answer.action)) || onlyPresents(prose, answer)),
        read: async (answer, output, prompt) => {
          // In a tool call the action is the tool's name, which stands outside the object.
          const named =
            !("action" in answer) && /\bsend_request\b/.test(output) ? { action: "send_request", ...answer } : answer;
          const plan = await checkPlan(named, scope, this.#settings);
          if (plan instanceof InvalidAnswer) return plan;
          const responses = history.map(({ response }) => response);
          if ("result" in plan) return { ...plan, ...noteOnCut(prompt, responses) };
          return isRecap(plan.request, history, output)
            ? new InvalidAnswer(RECAP)
            : (lostNumber(plan.request, output) ?? plan);
        },
        isAsGiven: (found, plan) => !("request" in plan) || (isObject(found) && found.payload === plan.request.payload),
      },
      run,
    );
  }

  #schemaOf(scope: Scope): JsonObject {
    const [{ mapping }] = scope.services;
    const name = `${this.#settings.registry.version} ${scope.mayFinish}`;
    const kept = this.#schemas.get(mapping);
    const schema = kept?.name === name ? kept.schema : planSchema(scope);
    if (schema !== kept?.schema) this.#schemas.set(mapping, { name, schema });
    return schema;
  }
}

/** A model that tells in prose what it has done quotes its own plan, which must not be taken for the next one. */
function isRecap(request: ServiceRequest, history: PastStep[], output: string): boolean {
  const isBare = /^\s*(?:```\w*\s*)?\{/.test(output) && /[}`]$/.test(output.trimEnd());
  return !isBare && !request.idempotent && history.some((step) => isSameRequest(step.request, request));
}

/** Whether the prompt's data has what looks like an answer, which the model may only be quoting. */
function holdsAnswer({ cmd, args, turn }: PromptInput, history: PastStep[]): boolean {
  const data = [JSON.stringify([cmd, args, turn?.earlier]), ...history.map(({ response }) => response)];
  return data.some((text) => /send\\*_request|final\\*_reply|ask\\*_user/i.test(text));
}

/** @throws TerminalError if an argument was given as a long integer, and only its digits as text could be sent. */
function refuseLostNumbers({ args, long_integers = [] }: CommandInput, { root }: Service): void {
  const lost = long_integers.find((path) => !path.reduce((field, key) => field.at(key), root).isNumeric);
  if (!lost) return;
  const { error, message } = roundedNumber(String(valueAt(args, lost))).failure;
  throw new TerminalError(error, message);
}
