import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import { connect } from "nats";
import { CommandGateway, CommandRegistry, type LlmCall } from "nats-command-gateway";
import { GatewayClient, type Progress } from "nats-command-gateway/client";
import { GatewayService } from "nats-command-gateway/service";
import { startLocalServer } from "nats-command-gateway/testing";
import handlers from "./desk/handlers.js";
import { mappings } from "./desk/mappings.js";
import { standIn } from "./desk/stand-in.js";
import { modelFromEnvironment } from "./model.js";

const TOUR: [cmd: string, args?: object][] = [
  ["show active trades"],
  ["get forex quote", { symbol: "EURUSD" }],
  ["place order to sell 1000 EUR/USD"],
  ["get account info"],
  ["buy if affordable 5000 GBPUSD"],
  ["buy if affordable 900000 GBPUSD"],
  ["place order to buy 50000 EURUSD"],
  ["place order to buy 100 AUDUSD"],
  ["place order to buy euros"],
  ["two hundred"],
  ["yes"],
];

const model = modelFromEnvironment();
const server = await startLocalServer();
const nats = { servers: server.address };
const who = model
  ? `The model is ${process.env.LLM_MODEL}.`
  : "No model is configured, so a rule-based stand-in plays it.";
console.log(`NATS is running on ${server.address}. ${who}`);

const onlooker = await connect(nats);
onlooker.subscribe("forex.*.*.resp", { callback: (_, { data }) => show("response", gunzipSync(data).toString()) });

function show(label: string, text: string): void {
  console.log(`  ${label.padEnd(9)}${text.replace(/[\s\p{Cc}]+/gu, " ")}`);
}

/** Lets the responses that are on their way be shown first. */
async function showInTurn(label: string, text: string): Promise<void> {
  await onlooker.flush();
  show(label, text);
}

const llmCall: LlmCall = async (prompt, system, context) => {
  const answer = await (model ?? standIn)(prompt, system, context).catch(async (error) => {
    await showInTurn("model", String(error));
    throw error;
  });
  await showInTurn(context.purpose === "postprocess" ? "reworded" : context.purpose, answer);
  return answer;
};

const registry = new CommandRegistry();
for (const mapping of mappings) registry.register(mapping);
const policy = fileURLToPath(new URL("desk/policy.yaml", import.meta.url));
const gateway = new CommandGateway({ nats, registry, llmCall, policy, routeFreeText: model !== undefined });
await gateway.start();

const service = await GatewayService.connect({ nats, team: "forex" });
for (const [command, handler] of Object.entries(handlers)) {
  const mapping = registry.get(command);
  if (mapping) await service.serve(mapping, handler);
}

const client = await GatewayClient.connect({ nats, actor: "trader" });
const approver = await GatewayClient.connect({ nats, actor: "risk-desk" });

async function onProgress({ stage }: Progress): Promise<void> {
  if (stage !== "awaiting_approval") return;
  for (const { approval_id, rule, reason, payload } of await approver.approvals()) {
    show("held", `by the rule ${rule}: ${reason}`);
    show("approved", `by risk-desk: ${JSON.stringify(payload)}`);
    await approver.approve(approval_id);
  }
}

const typed = process.argv.slice(2).join(" ");
const commands: typeof TOUR = typed ? [[typed]] : TOUR;
for (const [cmd, args] of commands) {
  console.log();
  show("command", args ? `${cmd} ${JSON.stringify(args)}` : cmd);
  const { correlation_id: _, ...reply } = await client.send(cmd, args, { conversationId: "demo", onProgress });
  await showInTurn("reply", JSON.stringify(reply));
}

await client.close();
await approver.close();
await gateway.stop();
await service.close();
await onlooker.close();
await server.stop();
