import type { AdmittedCommand } from "../core/admitted-command.js";
import type { PlanningContext } from "../planner/ask-model.js";
import type { Delivery } from "../transport/ports.js";
import type { CrashCounter } from "./crash-counter.js";

/** One attempt at a run: a delivery of its command, or of the wake-up that takes the command's place. */
export interface RunContext extends PlanningContext {
  delivery: Delivery;
  admitted: AdmittedCommand;
  crashes: CrashCounter;
}
