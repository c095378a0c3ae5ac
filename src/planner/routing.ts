import { z } from "zod";
import type { Command } from "../protocol/command.js";
import { type Failure, TerminalError } from "../protocol/failure.js";
import type { JsonObject } from "../protocol/json.js";
import { closedObject } from "../protocol/json-schema.js";
import { clip } from "../protocol/text.js";
import type { CommandMapping } from "../registry/mapping.js";
import type { CommandRegistry } from "../registry/registry.js";
import { ask, type PlanningContext } from "./ask-model.js";
import { InvalidAnswer } from "./invalid-answer.js";
import { parseAnswer } from "./parse-answer.js";
import { routePrompt } from "./prompt.js";
import type { PlannerSettings } from "./settings.js";
import { ROUTE_SYSTEM_PROMPT } from "./system-prompts.js";

const MIN_CONFIDENCE = 0.6;
const MAX_SUGGESTIONS = 5;

const choiceSchema = z.object({ command: z.string().nullable(), confidence: z.number().min(0).max(1).nullish() });

/** How a text led to its mapping: it is the name, it starts with the name, or the model chose. */
export type Match = "exact" | "prefix" | "model";

export interface Found {
  mapping: CommandMapping;
  match: Match;
}

/** The mapping that a text names or starts with. An internal one is not there, as far as a person can tell. */
export function byName(cmd: string, registry: CommandRegistry): Found | undefined {
  const exact = registry.get(cmd);
  const { mapping, hasRest } = (exact ? undefined : registry.startOf(cmd)) ?? { mapping: exact, hasRest: false };
  return mapping && !mapping.internal ? { mapping, match: hasRest ? "prefix" : "exact" } : undefined;
}

/** @throws TerminalError if the model finds no command, or is unsure. */
export async function byModel(
  command: Command,
  likely: CommandMapping | undefined,
  settings: PlannerSettings,
  run: PlanningContext,
): Promise<CommandMapping> {
  const { registry } = settings;
  // Search knows no synonyms, so any room that is left goes to the commands that it did not pick.
  const ranked = new Set([...(likely ? [likely] : []), ...registry.search(command.cmd), ...registry.list()]);
  const candidates = [...ranked].filter(({ internal }) => !internal);
  if (candidates.length === 0) throw unknownCommand(command.cmd, registry);
  const prompt = (room: number): ReturnType<typeof routePrompt> =>
    routePrompt(candidates, command, room - ROUTE_SYSTEM_PROMPT.length);
  const shortlist = candidates.slice(0, prompt(settings.maxPromptChars).count);
  return ask(
    settings,
    {
      purpose: "route",
      system: ROUTE_SYSTEM_PROMPT,
      schema: closedObject({
        command: { anyOf: [{ type: "string", enum: shortlist.map((listed) => listed.command) }, { type: "null" }] },
        confidence: { type: "number", minimum: 0, maximum: 1 },
      }),
      keys: ["command"],
      prompt: (room) => prompt(room).text,
      read: (answer) => checkChoice(answer, shortlist, command.cmd, registry),
    },
    run,
  );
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
