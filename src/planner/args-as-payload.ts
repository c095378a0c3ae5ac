import { TerminalError } from "../protocol/failure.js";
import type { JsonObject } from "../protocol/json.js";
import { formatPath } from "../protocol/validation.js";
import { describeViolations } from "../registry/contract.js";
import type { Match } from "./routing.js";
import { missingArgs, type Service } from "./service.js";

/**
 * Whether the arguments are the payload, so that no model is needed.
 * @throws TerminalError if they will not do and the mapping never asks the model.
 */
export async function argsArePayload(service: Service, args: JsonObject, match: Match): Promise<boolean> {
  const { mapping, contract } = service;
  if (mapping.planning === "auto") return match === "exact" && (await contract?.check(args))?.length === 0;
  if (mapping.planning !== "args") return false;

  const violations = (await contract?.check(args)) ?? [];
  const missing = violations.filter((violation) => violation.missing).map(({ path }) => formatPath(path));
  const names = [...new Set(missing)];
  if (names.length > 0) throw missingArgs(service, names, `Please give, as JSON arguments: ${names.join(", ")}.`);
  if (violations.length > 0) {
    const faults = describeViolations(violations, "args");
    throw new TerminalError("invalid_command", `The arguments break the contract: ${faults}.`);
  }
  // Unread words may be a condition or a value. A model that routed them has read them, but it fills in no field.
  const hasOpenField = !contract || contract.fields.some((field) => !Object.hasOwn(args, field));
  if (match === "prefix" || (match === "model" && hasOpenField)) {
    throw new TerminalError("invalid_command", `Type just "${mapping.command}", and give its values in args.`);
  }
  return true;
}
