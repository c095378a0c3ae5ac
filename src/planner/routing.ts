import { z } from "zod";
import type { EventOf } from "../core/events.js";
import { type Failure, TerminalError } from "../protocol/failure.js";
import { isObject, type JsonObject } from "../protocol/json.js";
import type { ServiceRequest } from "../protocol/request.js";
import { clip } from "../protocol/text.js";
import type { CommandMapping } from "../registry/mapping.js";
import type { CommandRegistry } from "../registry/registry.js";
import { ask, type PlanningContext } from "./ask-model.js";
import { checkPlan, lostNumber } from "./check-plan.js";
import { InvalidAnswer } from "./invalid-answer.js";
import { parseAnswer } from "./parse-answer.js";
import { routeSchema } from "./plan-schema.js";
import { allFitForRouting, describedForRouting, routePrompt } from "./prompt.js";
import type { PromptInput } from "./prompt-context.js";
import { onlyPresents } from "./reading/prose.js";
import { type Service, serviceOf } from "./service.js";
import type { PlannerSettings } from "./settings.js";
import { PLAN_SYSTEM_PROMPT, ROUTE_SYSTEM_PROMPT } from "./system-prompts.js";

const MIN_CONFIDENCE = 0.6;
const MAX_SUGGESTIONS = 5;
/** More than are ever described, so that a long catalog costs nothing here. */
const MAX_PLANNABLE = 16;
const MAX_HINTS = 3;
/** What asking for a payload adds to a prompt, beside the contracts. */
const PAYLOAD_FORM_CHARS = 400;

const choiceSchema = z.object({ command: z.string().nullable(), confidence: z.number().min(0).max(1).nullish() });

/** How a text led to its command: it is or starts with the name, the model chose, it goes on with the open command, or it is `help`. */
export type Match = EventOf<"routed">["match"];

/** With `request`, the model has planned the command too. */
export interface Choice {
  mapping: CommandMapping;
  request?: ServiceRequest;
}

/**
 * Has the model choose the command. `likely` ones are pointed out, and listed first if not all commands fit.
 * @throws TerminalError if the model finds no command, or is unsure.
 */
export async function byModel(
  command: PromptInput,
  likely: CommandMapping[],
  settings: PlannerSettings,
  run: PlanningContext,
): Promise<Choice> {
  const { registry } = settings;
  const { shortlist, described, schema, prompt } = layOut(command, likely, settings);
  return ask(
    settings,
    {
      purpose: "route",
      system: ROUTE_SYSTEM_PROMPT,
      schema,
      keys: ["command"],
      trusts: ({ answer, prose }) =>
        answer.command === null || onlyPresents(prose, { ...answer, command: String(answer.command).split(" ") }),
      prompt,
      read: async (answer, output) => {
        const mapping = await checkChoice(answer, shortlist, command.cmd, registry);
        if (mapping instanceof InvalidAnswer) return mapping;
        const request = await requestIn(answer, mapping, described, settings);
        return { mapping, request: request && !lostNumber(request, output) ? request : undefined };
      },
    },
    run,
  );
}

/** While every command fits the prompt, the list and the schema are the same for every text. */
function layOut(
  command: PromptInput,
  likely: CommandMapping[],
  settings: PlannerSettings,
): { shortlist: CommandMapping[]; described: Service[]; schema: JsonObject; prompt(room: number): string } {
  const { registry } = settings;
  const room = settings.maxPromptChars - ROUTE_SYSTEM_PROMPT.length;
  const callable = (mappings: CommandMapping[]): CommandMapping[] =>
    [...new Set(mappings)].filter(({ internal }) => !internal);
  const plannable = (mappings: CommandMapping[]): Service[] =>
    mappings
      .slice(0, MAX_PLANNABLE)
      .flatMap((one) => (canPlanWhileRouting(one, settings) ? serviceOf(one.command, settings) : []));
  const all = callable(registry.list());
  if (all.length === 0) throw unknownCommand(command.cmd, registry);
  const found = callable([...likely, ...registry.search(command.cmd)]);
  // Search knows no synonyms, so any room that is left goes to the commands that it did not pick.
  const ranked = callable([...found, ...all]);
  const hinted = found.slice(0, MAX_HINTS);
  const whole = routePrompt(all, { likely: hinted }, command, room - PAYLOAD_FORM_CHARS);
  const isWhole = whole.count === all.length;
  const listed = isWhole ? all : ranked;
  const isFixed = isWhole && all.length <= MAX_PLANNABLE && allFitForRouting(plannable(all), room);
  const bare = isWhole ? whole : routePrompt(ranked.slice(0, MAX_PLANNABLE), {}, command, room);
  const described = describedForRouting(
    plannable(isFixed ? all : ranked),
    room - bare.text.length - PAYLOAD_FORM_CHARS,
  );
  const parts = { described, likely: isWhole ? hinted : [], isRanked: !isWhole };
  const shortlist = listed.slice(0, routePrompt(listed, parts, command, room).count);
  const contracts = (isFixed ? plannable(all) : described).map(({ contract }) => contract?.jsonSchema ?? {});
  const schema = routeSchema(
    shortlist.map((one) => one.command),
    isWhole && !isFixed ? [{}] : contracts,
  );
  return {
    shortlist,
    described,
    schema,
    prompt: (left) => routePrompt(listed, parts, command, left - ROUTE_SYSTEM_PROMPT.length).text,
  };
}

/** An iterative plan may have to look before it acts, and an embedder's own planning rules are not in this prompt. */
function canPlanWhileRouting({ planning, llmIterative }: CommandMapping, settings: PlannerSettings): boolean {
  return planning !== "args" && !llmIterative && settings.llmSystemPrompt === PLAN_SYSTEM_PROMPT;
}

/** A payload that will not do is not asked for again: planning follows as if there were none. */
async function requestIn(
  answer: JsonObject,
  mapping: CommandMapping,
  described: Service[],
  settings: PlannerSettings,
): Promise<ServiceRequest | undefined> {
  const { command: _, confidence: __, ...rest } = answer;
  if (!isObject(rest.payload) || !canPlanWhileRouting(mapping, settings)) return undefined;
  const service = serviceOf(mapping.command, settings);
  const keys = Object.keys(rest.payload);
  // A model that has not seen the contract may still have got it right, but it cannot have followed instructions.
  const fitsUnseen = !mapping.llmInstructions && keys.length > 0 && keys.every((key) => service.root.members.has(key));
  if (!described.some((one) => one.mapping === mapping) && !fitsUnseen) return undefined;
  if ((rest.action ?? "send_request") !== "send_request") return undefined;
  const proposed = { subject: mapping.requestSubject, ...rest, action: "send_request" };
  const plan = await checkPlan(proposed, { services: [service], mayFinish: false }, settings);
  return "request" in plan ? plan.request : undefined;
}

async function checkChoice(
  answer: JsonObject,
  shortlist: CommandMapping[],
  cmd: string,
  registry: CommandRegistry,
): Promise<CommandMapping | InvalidAnswer> {
  const choice = await parseAnswer(choiceSchema, answer);
  if (choice instanceof InvalidAnswer) return choice;
  if (choice.command === null) throw unknownCommand(cmd, registry);
  const named = registry.get(choice.command)?.command;
  const mapping = shortlist.find(({ command }) => command === named);
  if (!mapping) return notListed(choice.command, unknownCommand(cmd, registry).failure);
  if (typeof choice.confidence !== "number") return new InvalidAnswer("confidence: is required");
  if (choice.confidence < MIN_CONFIDENCE) throw unknownCommand(cmd, registry, mapping);
  return mapping;
}

function notListed(name: string, failure: Failure): InvalidAnswer {
  return new InvalidAnswer(
    `command: "${clip(name, 100)}" is not in the list. Copy a name from it, or give null.`,
    failure,
  );
}

export function unknownCommand(cmd: string, registry: CommandRegistry, guess?: CommandMapping): TerminalError {
  const names = new Set([...(guess ? [guess] : []), ...registry.search(cmd)].map(({ command }) => command));
  const suggestions = [...names].slice(0, MAX_SUGGESTIONS);
  const hint = suggestions.length > 0 ? ` Did you mean "${suggestions[0]}"?` : "";
  return new TerminalError("unknown_command", `There is no such command.${hint}`, { cmd, suggestions });
}
