import type { Command } from "../protocol/command.js";
import { Refusal } from "../protocol/failure.js";
import type { Json } from "../protocol/json.js";
import type { ServiceRequest } from "../protocol/request.js";
import type { CommandMapping } from "../registry/mapping.js";
import { Complaint } from "./complaint.js";
import { type Asker, ask } from "./model.js";
import { checkPlan, planJsonSchema } from "./plan.js";
import { planPrompt, postprocessPrompt } from "./prompt.js";
import type { PlannerSettings } from "./settings.js";

/** The mapping that a command belongs to, and how its run is to go. */
export interface Route {
  command: string;
  postprocess: boolean;
}

/** Everything that is decided with the registry and the model. Each method throws a `Refusal` if it cannot. */
export class Planner {
  readonly #settings: PlannerSettings;

  constructor(settings: PlannerSettings) {
    this.#settings = settings;
  }

  async route({ cmd }: Command): Promise<Route> {
    const mapping = this.#settings.registry.get(cmd);
    if (!mapping) throw new Refusal("unknown_command", "There is no such command.", { cmd, suggestions: [] });
    return { command: mapping.command, postprocess: mapping.llmPostprocess ?? this.#settings.llmPostprocessDefault };
  }

  plan(command: Command, route: Route, asker: Asker): Promise<ServiceRequest> {
    const settings = this.#settings;
    const mapping = this.#mapping(route.command);
    return ask(
      settings,
      {
        purpose: "plan",
        system: settings.llmSystemPrompt,
        schema: planJsonSchema,
        prompt: planPrompt(mapping, command),
        read: (answer) => checkPlan(answer, mapping, settings),
      },
      asker,
    );
  }

  postprocess(command: Command, route: Route, response: string, asker: Asker): Promise<Json> {
    return ask(
      this.#settings,
      {
        purpose: "postprocess",
        system: this.#settings.llmPostprocessSystemPrompt,
        schema: { type: "object", properties: { result: {} }, required: ["result"] },
        prompt: postprocessPrompt(this.#mapping(route.command), command, response),
        read: (answer) => answer.result ?? new Complaint("result: is required"),
      },
      asker,
    );
  }

  #mapping(command: string): CommandMapping {
    const mapping = this.#settings.registry.get(command);
    if (!mapping) throw new Refusal("internal_error", `This replica has no mapping for "${command}".`);
    return mapping;
  }
}
