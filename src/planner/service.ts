import { TerminalError } from "../protocol/failure.js";
import { type Json, type JsonObject, jsonObjectSchema } from "../protocol/json.js";
import type { ServiceRequest } from "../protocol/request.js";
import type { Contract, Violation } from "../registry/contract.js";
import { longIntegerPaths, misspeltKeys } from "../registry/contract-walks.js";
import { Field } from "../registry/field.js";
import { type CommandMapping, expectsResponse } from "../registry/mapping.js";
import type { PlannerSettings } from "./settings.js";

const NO_CONTRACT = Field.root();

/** A mapping as the planner needs it. */
export interface Service {
  mapping: CommandMapping;
  contract: Contract | undefined;
  root: Field;
}

/** @throws TerminalError if this replica does not know the command. */
export function serviceOf(command: string, { registry }: PlannerSettings): Service {
  const mapping = registry.get(command);
  if (!mapping) throw new TerminalError("internal_error", `This replica has no mapping for "${command}".`);
  const contract = registry.contractsOf(mapping).request;
  return { mapping, contract, root: contract?.root ?? NO_CONTRACT };
}

/** @throws TerminalError if a shared mapping uses a command that is not its team's, as one registered after it can be. */
export function usedService(user: Service, command: string, settings: PlannerSettings): Service {
  const used = serviceOf(command, settings);
  const team = settings.registry.teamOf(user.mapping);
  if (team === undefined || team === settings.registry.teamOf(used.mapping)) return used;
  throw new TerminalError("internal_error", `"${user.mapping.command}" uses "${command}", which is not its team's.`);
}

/** All that keeps a payload from being sent. */
export async function violationsOf(payload: Json, { contract, root }: Service): Promise<Violation[]> {
  if (!contract) return [];
  const violations = await contract.check(payload);
  return violations.length > 0 ? violations : misspeltKeys(payload, root);
}

export function requestTo(
  { mapping, root }: Service,
  payload: JsonObject,
  settings: PlannerSettings,
  response: { awaited?: boolean; subject?: string } = {},
): ServiceRequest {
  const awaited = mapping.awaitResponse ?? response.awaited ?? expectsResponse(mapping);
  const long_integers = longIntegerPaths(payload, root);
  const answersDirectly = mapping.requestReply || mapping.http;
  return {
    command: mapping.command,
    subject: mapping.requestSubject,
    payload,
    ...(long_integers.length > 0 && { long_integers }),
    ...(mapping.http && { http: true }),
    await_response: awaited,
    response_subject: awaited && !answersDirectly ? (response.subject ?? mapping.responseSubject) : undefined,
    risk_tags: mapping.riskTags,
    ...(mapping.compress !== undefined && { compress: mapping.compress }),
    idempotent: mapping.idempotent ?? false,
    timeout_seconds: mapping.timeoutSeconds ?? settings.pendingTimeoutSeconds,
  };
}

/** A request that has waited for a yes, as its mapping would send it now. `undefined` if it would not. */
export async function reissue(
  request: ServiceRequest,
  origin: string,
  settings: PlannerSettings,
): Promise<ServiceRequest | undefined> {
  const { registry, extraResponseSubjects } = settings;
  const mapping = registry.get(request.command);
  const caller = registry.get(origin);
  const isReachable =
    caller === mapping || (caller?.llmIterative && caller.uses?.some((name) => registry.get(name) === mapping));
  if (mapping?.requestSubject !== request.subject || !isReachable || caller?.internal) return undefined;
  const service = serviceOf(request.command, settings);
  if ((await service.contract?.check(request.payload))?.length) return undefined;
  const subject = [...extraResponseSubjects, ...registry.allResponseSubjects()].find(
    (one) => one === request.response_subject,
  );
  const awaited = request.await_response && (subject !== undefined || expectsResponse(mapping));
  return requestTo(service, request.payload, settings, { awaited, subject });
}

export function missingArgs({ mapping }: Service, missing: string[], question?: string | null): TerminalError {
  const example = jsonObjectSchema.safeParse(mapping.examplePayload).data;
  const message = question || `Please give: ${missing.join(", ")}.`;
  return new TerminalError("missing_required_args", message, { detail: { missing, ...(example && { example }) } });
}
