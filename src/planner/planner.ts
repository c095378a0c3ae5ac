import type { Command } from "../protocol/command.js";
import { digest } from "../protocol/digest.js";
import type { Failure } from "../protocol/failure.js";
import { canonicalJson, isObject, type Json, type JsonObject } from "../protocol/json.js";
import { closedObject } from "../protocol/json-schema.js";
import type { PastStep, Plan, ServiceRequest } from "../protocol/request.js";
import type { ServiceResponse } from "../protocol/response.js";
import { describeViolations } from "../registry/contract.js";
import type { CommandMapping } from "../registry/mapping.js";
import { AnswerCache } from "./answer-cache.js";
import { argsArePayload } from "./args-as-payload.js";
import { ask, type PlanningContext } from "./ask-model.js";
import { checkPlan, type Scope } from "./check-plan.js";
import { InvalidAnswer } from "./invalid-answer.js";
import { planSchema } from "./plan-schema.js";
import { planPrompt, postprocessPrompt } from "./prompt.js";
import { byModel, byName, type Found, type Match, unknownCommand } from "./routing.js";
import { requestTo, serviceOf, usedService } from "./service.js";
import type { PlannerSettings } from "./settings.js";

const RECAP =
  "That request has been sent already. Answer with JSON alone: final_reply, or a request that is still due.";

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
  readonly #choices = new AnswerCache<string>();

  constructor(settings: PlannerSettings) {
    this.#settings = settings;
  }

  async route(command: Command, run: PlanningContext): Promise<Route> {
    const { registry, routeFreeText, llmPostprocessDefault, maxSteps } = this.#settings;
    let found: Found | undefined = byName(command.cmd, registry);
    if (routeFreeText && found?.match !== "exact") {
      found = { mapping: await this.#choose(command, found?.mapping, run), match: "model" };
    }
    if (!found) throw unknownCommand(command.cmd, registry);
    const { mapping, match } = found;
    return {
      command: mapping.command,
      match,
      postprocess: mapping.llmPostprocess ?? (llmPostprocessDefault && mapping.planning !== "args"),
      max_steps: mapping.llmIterative ? (mapping.maxSteps ?? maxSteps) : undefined,
    };
  }

  /** The next step of a run. Only the first can come from the arguments or from the cache. */
  async plan(command: Command, route: Route, history: PastStep[], run: PlanningContext): Promise<Plan> {
    const settings = this.#settings;
    const own = serviceOf(route.command, settings);
    const { llmIterative, uses = [], planCacheSeconds } = own.mapping;
    const used = llmIterative ? uses.map((name) => usedService(own, name, settings)) : [];
    const isFirst = history.length === 0;
    if (isFirst && (await argsArePayload(own, command.args, route.match))) {
      return { request: requestTo(own, command.args, settings) };
    }
    const scope: Scope = { services: [own, ...used], mayFinish: !isFirst };
    const work = (): Promise<Plan> => this.#askForPlan(scope, command, history, run);
    if (!isFirst || !planCacheSeconds) return await work();
    let asked = false;
    const key = this.#cacheKey(route.command, command, run);
    const plan = await this.#plans.share(key, planCacheSeconds, run.signal, () => {
      asked = true;
      return work();
    });
    if (!asked) run.telemetry.metrics?.cacheHits.inc({ command: route.command });
    return plan;
  }

  /** Why a response breaks the contract of the command that it answers, if it does. */
  async responseFailure(command: string, { value, failed }: ServiceResponse): Promise<Failure | undefined> {
    const { registry } = this.#settings;
    const mapping = registry.get(command);
    const contract = mapping && registry.contractsOf(mapping).response;
    // An error response need not fit the contract, and is more useful than a contract violation would be.
    if (!contract || failed) return undefined;
    const detail = value === undefined ? "it is not JSON" : describeViolations(await contract.check(value), "response");
    const message = "The request ran, but the service's response breaks its contract.";
    return detail ? { error: "invalid_service_response", message, detail } : undefined;
  }

  postprocess(command: Command, route: Route, response: string, run: PlanningContext): Promise<Json> {
    const { mapping } = serviceOf(route.command, this.#settings);
    return ask(
      this.#settings,
      {
        purpose: "postprocess",
        system: this.#settings.llmPostprocessSystemPrompt,
        schema: closedObject({ result: {} }),
        keys: ["result"],
        prompt: (room) => postprocessPrompt(mapping, command, response, room),
        read: async (answer) => answer.result ?? new InvalidAnswer("result: is required"),
      },
      run,
    );
  }

  async #choose(command: Command, likely: CommandMapping | undefined, run: PlanningContext): Promise<CommandMapping> {
    const key = this.#cacheKey("", command, run);
    const kept = this.#choices.get(key);
    if (kept) return serviceOf(kept, this.#settings).mapping;
    const mapping = await byModel(command, likely, this.#settings, run);
    if (mapping.planCacheSeconds) this.#choices.keep(key, mapping.command, mapping.planCacheSeconds);
    return mapping;
  }

  #askForPlan(scope: Scope, command: Command, history: PastStep[], run: PlanningContext): Promise<Plan> {
    return ask(
      this.#settings,
      {
        purpose: "plan",
        system: this.#settings.llmSystemPrompt,
        schema: this.#schemaOf(scope),
        keys: ["action", "payload"],
        prompt: (room) => planPrompt(scope, command, history, room),
        read: async (answer, output) => {
          // In a tool call the action is the tool's name, which stands outside the object.
          const named =
            !("action" in answer) && /\bsend_request\b/.test(output) ? { action: "send_request", ...answer } : answer;
          const plan = await checkPlan(named, scope, this.#settings);
          return "request" in plan && isRecap(plan.request, history, output) ? new InvalidAnswer(RECAP) : plan;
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

  /** With the registry's version in it, no answer outlives a change of the mappings that it was checked against. */
  #cacheKey(name: string, { cmd, args }: Command, { actor = "" }: PlanningContext): string {
    return digest(canonicalJson([this.#settings.registry.version, name, actor, cmd, args]));
  }
}

/** A model that tells in prose what it has done quotes its own plan, which must not be taken for the next one. */
function isRecap({ subject, payload, idempotent }: ServiceRequest, history: PastStep[], output: string): boolean {
  const isBare = /^\s*(?:```\w*\s*)?\{/.test(output) && /[}`]$/.test(output.trimEnd());
  const same = ({ request }: PastStep): boolean =>
    request.subject === subject && canonicalJson(request.payload) === canonicalJson(payload);
  return !isBare && !idempotent && history.some(same);
}
