import type { Command } from "../protocol/command.js";
import type { PastStep } from "../protocol/request.js";
import { clip } from "../protocol/text.js";
import { type CommandMapping, expectsResponse } from "../registry/mapping.js";
import type { Scope } from "./check-plan.js";
import { fitted, tagged } from "./prompt-data.js";
import type { Service } from "./service.js";

const MAX_LISTED_DESCRIPTION = 200;

function describeCommand({ cmd, args }: Command): string {
  return `The person's command and arguments:
${tagged("command", JSON.stringify(cmd))}
${tagged("args", JSON.stringify(args))}`;
}

const descriptions = new WeakMap<CommandMapping, string>();

function describeService({ mapping, contract }: Service): string {
  const description =
    descriptions.get(mapping) ??
    labelled({
      Service: mapping.command,
      Description: mapping.description,
      "Request subject": mapping.requestSubject,
      "Response subject": mapping.responseSubject,
      Response: expectsResponse(mapping) ? undefined : "none, so set await_response to false",
      "JSON Schema of the payload": JSON.stringify(contract?.jsonSchema),
      "Example payload, whose values are not the person's": JSON.stringify(mapping.examplePayload),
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

function describeAnswers({ services, mayFinish }: Scope): string {
  const [{ mapping }] = services;
  const subject = services.length > 1 ? '"<a request subject above>"' : JSON.stringify(mapping.requestSubject);
  const finish = `\nWhen the work is done, or should not be done:\n{"action": "final_reply", "result": ...}`;
  return `Answer with one JSON object. To send ${mapping.llmIterative ? "the next request" : "the request"}:
{"action": "send_request", "subject": ${subject}, "payload": {...}, "await_response": ${services.length > 1 || expectsResponse(mapping)}}
If the person did not give a value that the request needs:
{"action": "ask_user", "missing": ["field name"], "question": "..."}${mayFinish ? finish : ""}`;
}

export function planPrompt(scope: Scope, command: Command, history: PastStep[], room: number): string {
  const [own, ...others] = scope.services.map(describeService);
  const head = [
    own,
    ...(others.length > 0 ? ["You may also use these services.", ...others] : []),
    describeCommand(command),
  ];
  const texts = history.flatMap(({ request, response }) => [JSON.stringify(request.payload), response]);
  return fitted(texts, room, (shown) => {
    const steps = history.map(({ request }, index) => {
      const sent = `Step ${index + 1} has been sent to ${request.subject}, and must not be repeated without need:`;
      return `${sent}\n<request>${shown[2 * index]}</request>\n<response>${shown[2 * index + 1]}</response>`;
    });
    return [...head, ...steps, describeAnswers(scope)].join("\n\n");
  });
}

export function postprocessPrompt(mapping: CommandMapping, command: Command, response: string, room: number): string {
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

/** Lists as many candidates as there is room for, and at least one. */
export function routePrompt(
  candidates: CommandMapping[],
  command: Command,
  room: number,
): { text: string; count: number } {
  const tail = `\n${describeCommand(command)}

Which of the listed commands does the person want? Answer with one JSON object:
{"command": "<its name>" or null, "confidence": <0 to 1>}`;
  let prompt = "Commands:\n";
  let count = 0;
  for (const { command: name, description = "" } of candidates) {
    const line = `- ${name}${description && `: ${clip(description.replace(/\s+/g, " "), MAX_LISTED_DESCRIPTION)}`}\n`;
    if (count > 0 && prompt.length + line.length + tail.length > room) break;
    prompt += line;
    count++;
  }
  return { text: prompt + tail, count };
}
