import type { Command } from "../protocol/command.js";
import type { CommandMapping } from "../registry/mapping.js";
import { expectsResponse } from "../registry/mapping.js";

/** Sets JSON text apart as data. `<\/` means the same in JSON, and cannot close the tag. */
export function tagged(tag: string, json: string): string {
  return `<${tag}>${json.replaceAll("</", "<\\/")}</${tag}>`;
}

function describeCommand({ cmd, args }: Command): string {
  return `The person's command and arguments:
${tagged("command", JSON.stringify(cmd))}
${tagged("args", JSON.stringify(args))}`;
}

function describeMapping(mapping: CommandMapping): string {
  const fields = {
    Service: mapping.command,
    Description: mapping.description,
    "Request subject": mapping.requestSubject,
    "Response subject": mapping.responseSubject,
    Response: expectsResponse(mapping) ? undefined : "none, so set await_response to false",
    Instructions: mapping.llmInstructions,
  };
  return Object.entries(fields)
    .flatMap(([label, value]) => (value ? `${label}: ${value}` : []))
    .join("\n");
}

export function planPrompt(mapping: CommandMapping, command: Command): string {
  const subject = JSON.stringify(mapping.requestSubject);
  return `${describeMapping(mapping)}

${describeCommand(command)}

Answer with one JSON object. To send the request:
{"action": "send_request", "subject": ${subject}, "payload": {...}, "await_response": ${expectsResponse(mapping)}}
If the person did not give a value that the request needs:
{"action": "ask_user", "missing": ["field name"], "question": "..."}`;
}

export function postprocessPrompt(mapping: CommandMapping, command: Command, response: string): string {
  return `${describeMapping(mapping)}

${describeCommand(command)}

The service's response:
${tagged("response", response)}

Reword the response for the person. Answer with one JSON object: {"result": ...}`;
}
