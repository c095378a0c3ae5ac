// The built package, since a TypeScript loader would add its own memory.
import { CommandGateway, CommandRegistry } from "nats-command-gateway";
import { modelTaking } from "../../interop/model.mjs";
import { reportUsage } from "./usage.mjs";

const { servers, mappings, modelMs, options } = JSON.parse(process.argv[2]);
const registry = new CommandRegistry();
for (const mapping of mappings) registry.register(mapping);
const gateway = new CommandGateway({ nats: { servers }, registry, llmCall: modelTaking(modelMs), ...options });
await gateway.start();
await reportUsage();
await gateway.stop();
