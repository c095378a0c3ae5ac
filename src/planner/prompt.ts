import type { PastStep } from "../protocol/request.js";
import { clip } from "../protocol/text.js";
import { type CommandMapping, expectsResponse } from "../registry/mapping.js";
import type { Scope } from "./check-plan.js";
import { describeCommand, describeHistory, type PromptInput } from "./prompt-context.js";
import { fitted } from "./prompt-data.js";
import type { Service } from "./service.js";

const MAX_LISTED_DESCRIPTION = 200;
/** In a ranked list that cannot hold every command, the unlikely ones get less room each, so that more of them fit. */
const LIKELY_COUNT = 16;
const MAX_UNLIKELY_DESCRIPTION = 60;

/** The share of a routing prompt that may go to contracts, and to earlier turns. The list of commands gets the rest. */
const CONTRACTS_SHARE = 0.4;
const HISTORY_SHARE = 0.2;
/** Search has the right command among its first eight for nine texts in ten. */
const MAX_DESCRIBED = 8;

/** A small model fills in every field unless this is the last thing that it reads. */
const REMINDER = "\n\nLeave out each optional field that the person did not mention.";

const descriptions = new WeakMap<CommandMapping, string>();

function describeService({ mapping, contract }: Service): string {
  const description =
    descriptions.get(mapping) ??
    labelled({
      Service: mapping.command,
      Description: mapping.description,
      "Request subject": mapping.requestSubject,
      "Response subject": mapping.awaitResponse ? undefined : mapping.responseSubject,
      Response: expectsResponse(mapping) ? undefined : "none, so set await_response to false",
      "Example payload, whose values you must not use": JSON.stringify(mapping.examplePayload),
      "JSON Schema of the payload": JSON.stringify(contract?.jsonSchema)?.replace(/^\{\}$/, ""),
      Instructions: mapping.llmInstructions,
    });
  descriptions.set(mapping, description);
  return description;
}

function labelled(fields: Record<string, string | undefined>): string {
  return Object.entries(fields)
    .flatMap(([label, value]) => (value ? `${label}: ${value}` : []))
    .join("\n");
}

function describeAnswers({ services, mayFinish }: Scope, mayDecline: boolean): string {
  const [{ mapping }] = services;
  const subject = services.length > 1 ? '"<a request subject above>"' : JSON.stringify(mapping.requestSubject);
  const finish = `\nWhen the work is done, or should not be done: {"action": "final_reply", "result": ...}`;
  const decline = `\nIf they took it back, or want more than one request can do: {"action": "decline", "reason": "..."}`;
  return `Answer with one JSON object.
To send ${mapping.llmIterative ? "the next request" : "the request"}: {"action": "send_request", "subject": ${subject}, "payload": {...}, "await_response": ${services.length > 1 || expectsResponse(mapping)}}
If the person did not give a required value: {"action": "ask_user", "missing": ["field name"], "question": "..."}${mayDecline ? decline : ""}${mayFinish ? finish : ""}`;
}

/** All that is the same for every call of a command comes first, so that a provider can cache it. */
export function planPrompt(scope: Scope, command: PromptInput, history: PastStep[], room: number): string {
  const [own, ...others] = scope.services.map(describeService);
  const services = others.length > 0 ? [own, "You may also use these services.", ...others].join("\n\n") : own;
  const texts = history.flatMap(({ request, response }) => [JSON.stringify(request.payload), response]);
  const write = (input: PromptInput): string => {
    const start = `${services}\n\n${describeAnswers(scope, input === command)}\n\n`;
    const rest = fitted(texts, room - start.length, (shown) => {
      const steps = history.map(({ request }, index) => {
        const sent = `Step ${index + 1} has been sent to ${request.subject}, and must not be repeated without need:`;
        return `\n\n${sent}\n<request>${shown[2 * index]}</request>\n<response>${shown[2 * index + 1]}</response>`;
      });
      return `${describeCommand(input)}${steps.join("")}${REMINDER}`;
    });
    return start + describeHistory(command, room - start.length - rest.length) + rest;
  };
  const full = write(command);
  // A plan can be made without the date and without `decline`, so they never make a command too long.
  return full.length <= room ? full : write({ ...command, circumstances: undefined });
}

export function postprocessPrompt(
  mapping: CommandMapping,
  command: PromptInput,
  response: string,
  room: number,
): string {
  const { command: Service, description: Description, llmInstructions: Instructions } = mapping;
  return fitted(
    [response],
    room,
    ([shown]) => `${labelled({ Service, Description, Instructions })}

${describeCommand(command)}

The service's response:
<response>${shown}</response>

Reword the response for the person. Answer with one JSON object: {"result": ...}`,
  );
}

/** The first of the services whose contracts fit into a routing prompt. */
export function describedForRouting(services: Service[], room: number): Service[] {
  let left = room * CONTRACTS_SHARE;
  return services.slice(0, MAX_DESCRIBED).filter((service) => {
    const size = describeService(service).length + 2;
    const fits = size <= left;
    if (fits) left -= size;
    return fits;
  });
}

/** Whether the contracts of all these services fit into a routing prompt. */
export function allFitForRouting(services: Service[], room: number): boolean {
  return describedForRouting(services, room).length === services.length;
}

/**
 * Lists as many candidates as there is room for, and at least one. For the `described` ones it asks for a payload too.
 * What depends on the text comes after the list, so that a provider can cache all before it.
 */
export function routePrompt(
  candidates: CommandMapping[],
  { described = [], likely = [], isRanked }: { described?: Service[]; likely?: CommandMapping[]; isRanked?: boolean },
  command: PromptInput,
  room: number,
): { text: string; count: number } {
  const hint =
    likely.length > 0 ? `Nearest to the person's words: ${likely.map((one) => one.command).join("; ")}\n\n` : "";
  const contracts = described.map((service) => `${describeService(service)}\n\n`).join("");
  const form =
    described.length === 0
      ? "}"
      : `, "payload": {...} or null}
Give the payload only if the command's service is described above, and one request with the person's own values does all that they ask. Never make a value up. Otherwise give null.`;
  const tail = `\n${contracts}${hint}${describeHistory(command, room * HISTORY_SHARE)}${describeCommand(described.length > 0 ? command : { ...command, circumstances: undefined })}

Which of the listed commands does the person want? Answer with one JSON object:
{"command": "<its name>" or null, "confidence": <0 to 1>${form}`;
  let prompt = "Commands:\n";
  let count = 0;
  for (const { command: name, description = "" } of candidates) {
    const max = isRanked && count >= LIKELY_COUNT ? MAX_UNLIKELY_DESCRIPTION : MAX_LISTED_DESCRIPTION;
    const line = `- ${name}${description && `: ${clip(description.replace(/\s+/g, " "), max)}`}\n`;
    if (count > 0 && prompt.length + line.length + tail.length > room) break;
    prompt += line;
    count++;
  }
  return { text: prompt + tail, count };
}
