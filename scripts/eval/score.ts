import { isDeepStrictEqual } from "node:util";
import {
  CommandGateway,
  type CommandMapping,
  CommandRegistry,
  type GatewayEvent,
  type LlmCall,
} from "nats-command-gateway";
import { GatewayClient } from "nats-command-gateway/client";
import { MemoryTransport } from "nats-command-gateway/testing";
import { isObject, type Json } from "../../src/protocol/json.js";
import type { Request } from "./cases.js";

export interface Result {
  /** The right command was in the routing prompt, or needed none. */
  offered: boolean;
  rightCommand: boolean;
  rightPayload: boolean;
  calls: number;
  /** The error code, or `sent`. */
  ending: string;
}

/**
 * Puts each request through a real gateway on the in-memory transport, one at a time.
 * Without `routeFreeText` each text follows its command's name, so that only planning is scored.
 */
export async function* score(
  catalog: CommandMapping[],
  requests: Request[],
  model: LlmCall | undefined,
  routeFreeText: boolean,
): AsyncGenerator<Result> {
  const transport = new MemoryTransport();
  const registry = new CommandRegistry();
  for (const mapping of catalog) {
    registry.register(mapping);
    transport.serve(mapping, (payload) => payload);
  }
  let current: Request | undefined;
  let prompts: { purpose: string; prompt: string }[] = [];
  const llmCall: LlmCall = (prompt, system, context) => {
    prompts.push({ purpose: context.purpose, prompt });
    return model?.(prompt, system, context) ?? Promise.resolve(idealAnswer(prompt, context.purpose, current));
  };
  let routed: string | undefined;
  const onEvent = (event: GatewayEvent): void => {
    routed = event.command;
  };
  // A local model on a processor can take minutes over a long prompt.
  const gateway = new CommandGateway({ transport, registry, llmCall, onEvent, routeFreeText, llmTimeoutSeconds: 600 });
  await gateway.start();
  const client = await GatewayClient.connect({ transport });
  try {
    for (current of requests) {
      const { text, command, payload } = current;
      prompts = [];
      const reply = await client.send(routeFreeText ? text : `${command} ${text}`);
      const promptFor = (wanted: string): string | undefined =>
        prompts.find(({ purpose }) => purpose === wanted)?.prompt;
      const listed = promptFor("route")?.split("\n");
      const rightCommand = routed === command;
      const schema = registry.get(command)?.requestSchema;
      yield {
        offered: listed?.some((line) => `${line}: `.startsWith(`- ${command}: `)) ?? rightCommand,
        rightCommand,
        rightPayload: rightCommand && "data" in reply && isRightPayload(reply.data, payload, schema),
        calls: prompts.length,
        ending: "error" in reply ? reply.error : "sent",
      };
    }
  } finally {
    await gateway.stop();
  }
}

/** The best that a model could do with a prompt: it can choose only a listed command, and fill in only a shown contract. */
function idealAnswer(prompt: string, purpose: string, { command, payload }: Partial<Request> = {}): string {
  const lines = prompt.split("\n");
  const isShown = lines.includes(`Service: ${command}`);
  const isListed = lines.some((line) => `${line}: `.startsWith(`- ${command}: `));
  if (purpose === "route")
    return JSON.stringify({ command: isListed ? command : null, confidence: 1, payload: isShown ? payload : null });
  const subject = /^Request subject: (.*)/m.exec(prompt)?.[1];
  return JSON.stringify(isShown ? { action: "send_request", subject, payload } : { action: "decline" });
}

export function isRightPayload(given: Json, wanted: Json, schema: unknown): boolean {
  return isDeepStrictEqual(filled(given, schema), filled(wanted, schema));
}

/** Leaving a member out and giving its default mean the same to a service. */
function filled(payload: Json, schema: unknown): Json {
  if (!isObject(payload) || !isObject(schema) || !isObject(schema.properties)) return payload;
  const members = Object.entries(schema.properties).flatMap(([name, member]) => {
    const value = payload[name] ?? (isObject(member) ? member.default : undefined);
    return value === undefined ? [] : [[name, filled(value, member)]];
  });
  return { ...payload, ...Object.fromEntries(members) };
}
