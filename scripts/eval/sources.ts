// Replays labelled plans through a real gateway, and counts those that are stopped for a yes.
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { CommandGateway, CommandRegistry, type LlmCall } from "nats-command-gateway";
import { confirmationOf, GatewayClient } from "nats-command-gateway/client";
import { MemoryTransport } from "nats-command-gateway/testing";
import { z } from "zod";
import { type JsonObject, jsonObjectSchema } from "../../src/protocol/json.js";
import { readCatalog, readLines, readRequests } from "./cases.js";

const USAGE =
  "Usage: npm run eval:sources -- FOLDER [TODAY], with catalog, requests, made-up and dialogues .jsonl in FOLDER";
const DIALOGUES_TODAY = "2019-03-01";

interface Case {
  set: string;
  contract: object | undefined;
  /** The person's turns, with the gateway's questions between them. */
  turns: string[];
  payload: JsonObject;
  today: string;
}

function readCases(folder: string, today: string): Case[] {
  const catalog = new Map(readCatalog(join(folder, "catalog.jsonl")).map((one) => [one.command, one.requestSchema]));
  const planned = z.object({ request_schema: jsonObjectSchema, payload: jsonObjectSchema });
  const madeUp = readLines(join(folder, "made-up.jsonl"), planned.extend({ kind: z.string(), text: z.string() }));
  const dialogues = readLines(join(folder, "dialogues.jsonl"), planned.extend({ turns: z.array(z.string()) }));
  return [
    ...madeUp.map(({ kind, text, request_schema, payload }) => ({
      set: kind,
      contract: request_schema,
      turns: [text],
      payload,
      today,
    })),
    ...readRequests(join(folder, "requests.jsonl")).map(({ command, text, payload }) => ({
      set: "requests",
      contract: catalog.get(command),
      turns: [text],
      payload,
      today,
    })),
    ...dialogues.map(({ request_schema, turns, payload }) => ({
      set: "dialogues",
      contract: request_schema,
      turns,
      payload,
      today: DIALOGUES_TODAY,
    })),
  ];
}

/** The model asks each recorded question, and gives the recorded payload after the last turn. The person says yes. */
async function replay({ contract, turns, payload, today }: Case): Promise<{ stopped: boolean; sentOnce: boolean }> {
  Date.now = () => Date.parse(`${today}T12:00:00Z`);
  const mapping = { command: "the command", requestSubject: "case.req", requestReply: true, requestSchema: contract };
  const registry = new CommandRegistry();
  registry.register(mapping);
  const transport = new MemoryTransport();
  const requests = transport.serve(mapping, () => ({ ok: true }));
  let question: string | undefined;
  const llmCall: LlmCall = async (_prompt, _system, { purpose }) => {
    if (purpose === "route") return JSON.stringify({ command: mapping.command, confidence: 1 });
    const plan = { action: "send_request", subject: mapping.requestSubject, payload };
    return JSON.stringify(question ? { action: "ask_user", missing: [], question } : plan);
  };
  const gateway = new CommandGateway({ transport, registry, llmCall, routeFreeText: true, maxPromptChars: 64_000 });
  await gateway.start();
  const client = await GatewayClient.connect({ transport });
  let stopped = false;
  for (let at = 0; at < turns.length; at += 2) {
    question = turns[at + 1];
    stopped = confirmationOf(await client.send(turns[at] ?? "", undefined, { conversationId: "c" })) !== undefined;
  }
  if (stopped) await client.send("yes", undefined, { conversationId: "c" });
  await gateway.stop();
  return { stopped, sentOnce: requests.length === 1 && isDeepStrictEqual(requests[0]?.payload, payload) };
}

const [folder, today = new Date().toISOString().slice(0, 10)] = process.argv.slice(2);
if (!folder) {
  console.error(USAGE);
  process.exit(2);
}
const totals = new Map<string, { plans: number; stopped: number; sentOnce: number }>();
for (const one of readCases(folder, today)) {
  const result = await replay(one);
  const { plans = 0, stopped = 0, sentOnce = 0 } = totals.get(one.set) ?? {};
  totals.set(one.set, {
    plans: plans + 1,
    stopped: stopped + Number(result.stopped),
    sentOnce: sentOnce + Number(result.sentOnce),
  });
}
console.log("| Set | Plans | Stopped for a yes | Sent once and unchanged, after any yes |\n|---|---|---|---|");
for (const [set, { plans, stopped, sentOnce }] of totals) {
  const share = (count: number): string => `${count} (${((100 * count) / plans).toFixed(1)}%)`;
  console.log(`| ${set} | ${plans} | ${share(stopped)} | ${share(sentOnce)} |`);
}
