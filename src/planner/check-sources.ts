import type { CommandInput } from "../protocol/command.js";
import type { JsonObject } from "../protocol/json.js";
import { leavesOf, valueAt } from "../protocol/json-path.js";
import type { PastStep, Plan, ServiceRequest } from "../protocol/request.js";
import { inferredPaths, type Sources } from "../protocol/sources.js";
import { formatPath } from "../protocol/validation.js";
import { serviceOf } from "./service.js";
import type { PlannerSettings } from "./settings.js";
import { readShortAnswer } from "./short-answers.js";
import { type Evidence, findSources } from "./sources/find-sources.js";

/** All that a step's values may have come from. */
export interface StepOrigin {
  input: CommandInput;
  /** The command that the person gave. */
  command: string;
  history: PastStep[];
  actor: string | undefined;
  /** When the command was typed, if that is not now and it has no turn. */
  at?: number;
  /** No model had a part in the payload. */
  isFromArgs: boolean;
}

/** The plan for a request, with its values' sources if anyone needs them, and with whether the person has to say yes. */
export function withSources(request: ServiceRequest, origin: StepOrigin, settings: PlannerSettings): Plan {
  const { turn } = origin.input;
  const usual = turn?.conversation_id !== undefined && !request.idempotent ? "inferred" : "never";
  const mode = settings.registry.get(request.command)?.confirm ?? settings.confirm ?? usual;
  if (mode === "never" && !turn) return { request };
  const sources = sourcesOf(request, origin, settings);
  const hasDoubts = inferredPaths(sources).length + sources.unused.length > 0;
  return { request, sources, confirm: mode === "always" || (mode === "inferred" && hasDoubts) || undefined };
}

export function sourcesOf(
  { command, payload }: ServiceRequest,
  origin: StepOrigin,
  settings: PlannerSettings,
): Sources {
  const { input, history, actor } = origin;
  const turns = turnsOf(input, origin.at ?? Date.now());
  if (origin.isFromArgs) {
    const isArgument = (path: (string | number)[]): boolean =>
      turns.some(({ args }) => valueAt(args, path) !== undefined);
    return {
      values: leavesOf(payload).map(({ path }) => [formatPath(path), isArgument(path) ? "args" : "words"]),
      unused: [],
    };
  }
  const { mapping, root } = serviceOf(command, settings);
  const instructions = new Set([mapping.llmInstructions, settings.registry.get(origin.command)?.llmInstructions]);
  return findSources(payload, root, {
    turns,
    timeZone: input.time_zone ?? settings.timeZone ?? "UTC",
    actor,
    instructions: [...instructions].filter(Boolean).join("\n"),
    responses: history.map(({ response }) => response),
  });
}

/** The open command's turns. A yes or no to a question about one field counts as that field's argument. */
function turnsOf({ cmd, args, turn }: CommandInput, at: number): Evidence["turns"] {
  const open = turn?.earlier.filter((one) => one.open) ?? [];
  return [...open, { text: cmd, args, at: turn?.at ?? at }].map((one, index) => {
    const [field, ...others] = open[index - 1]?.missing ?? [];
    const answer = field !== undefined && others.length === 0 ? readShortAnswer(one.text) : undefined;
    const answered: JsonObject = field !== undefined && answer ? { [field]: answer === "yes" } : {};
    // "Why 9?" after a request for confirmation repeats the model's value, and does not give it.
    const isQuery =
      open[index - 1] && field === undefined && open[index - 1]?.missing === undefined && /[?？]\s*$/.test(one.text);
    return { ...one, text: isQuery ? "" : one.text, args: { ...answered, ...one.args } };
  });
}
