import type { CommandInput } from "../protocol/command.js";
import { TerminalError } from "../protocol/failure.js";
import type { JsonObject } from "../protocol/json.js";
import { clip } from "../protocol/text.js";
import { formatPath } from "../protocol/validation.js";
import { describeViolations, type Violation } from "../registry/contract.js";
import type { CommandRegistry } from "../registry/registry.js";
import type { Match } from "./routing.js";
import { missingArgs, type Service, violationsOf } from "./service.js";
import { readTypedArgs, type TypedArgs } from "./typed-args.js";

const COURTESY = /^(please|pls|thanks|thank you)[.!]*$/i;
const MAX_SHOWN_FIELDS = 6;

/**
 * The payload, if the command's arguments are all that it needs. `undefined` if the model has to plan.
 * @throws TerminalError if they will not do and the model is not to be asked.
 */
export async function argsAsPayload(
  service: Service,
  input: CommandInput,
  match: Match,
  registry: CommandRegistry,
): Promise<JsonObject | undefined> {
  const { mapping, contract } = service;
  const planning = input.as_payload ? "args" : mapping.planning;
  if (planning !== "args" && (planning !== "auto" || !contract)) return undefined;
  const typed = await readTypedArgs(service, input, registry);
  if (planning === "args") return strictPayload(service, typed, input, match);
  if (typed.unread.some(Boolean)) return undefined;
  const violations = await violationsOf(typed.args, service);
  if (violations.length === 0) return typed.args;
  if (input.turn && typed.hasTyped && violations.every(({ missing }) => missing))
    throw question(service, violations, "");
  return undefined;
}

async function strictPayload(
  service: Service,
  { args, unread, jsonFault }: TypedArgs,
  input: CommandInput,
  match: Match,
): Promise<JsonObject> {
  const { contract } = service;
  if (jsonFault) throw new TerminalError("invalid_command", `The JSON cannot be read: ${jsonFault}. ${usage(service)}`);
  const violations = await violationsOf(args, service);
  const missing = violations.filter((violation) => violation.missing);
  // Unread words may be a condition or a value. Those of earlier turns have been pointed out to the person.
  const words = unread.at(-1)?.trim().replace(COURTESY, "") ?? "";
  const notRead = words && `${JSON.stringify(clip(words, 200))} was not understood. `;
  if (missing.length > 0 && !input.turn) {
    throw missingArgs(
      service,
      namesOf(missing),
      `${notRead}Please give: ${namesOf(missing).join(", ")}. ${usage(service)}`,
    );
  }
  if (violations.length > missing.length) {
    const faults = describeViolations(
      violations.filter((violation) => !violation.missing),
      "args",
    );
    throw new TerminalError("invalid_command", `The arguments break the contract: ${faults}.`);
  }
  if (missing.length > 0) throw question(service, missing, notRead);
  // A model that routed the words has read them, but it fills in no field.
  const hasOpenField = !contract || contract.fields.some((field) => !Object.hasOwn(args, field));
  if (words && (match !== "model" || hasOpenField)) {
    throw new TerminalError("invalid_command", `${notRead}${usage(service)}`);
  }
  return args;
}

/** A sentence with a line that can be copied. */
function usage({ mapping: { command, examplePayload }, contract }: Service): string {
  if (contract?.fields.length === 0) return `Type just "${command}".`;
  const written = (value: unknown): string =>
    typeof value === "string" && /^[\w.@-]+$/.test(value) ? value : JSON.stringify(value);
  const isFlat = Object.values(examplePayload ?? {}).every((value) => !(value instanceof Object));
  if (!isFlat) return `For example: ${command} ${JSON.stringify(examplePayload)}`;
  const pairs = examplePayload
    ? Object.entries(examplePayload).map(([name, value]) => `${name}=${written(value)}`)
    : (contract?.fields.slice(0, MAX_SHOWN_FIELDS) ?? ["name"]).map((name) => `${name}=…`);
  return `For example: ${[command, ...pairs].join(" ")}`;
}

function namesOf(violations: Violation[]): string[] {
  return [...new Set(violations.map(({ path }) => formatPath(path)))];
}

function question(service: Service, missing: Violation[], notice: string): TerminalError {
  const names = namesOf(missing);
  const form = names.length > 1 ? ` Write them as ${names.map((name) => `${name}=…`).join(" ")}` : "";
  return missingArgs(service, names, `${notice}Please give: ${names.join(", ")}.${form}`);
}
