// Runs a gateway with your own model callback.
import { CommandGateway, CommandRegistry } from "nats-command-gateway";
import { standIn as llmCall } from "./desk/stand-in.js";

const registry = new CommandRegistry();
registry.register({
  command: "show active trades",
  requestSubject: "forex.trades.list.req",
  responseSubject: "forex.trades.list.resp",
  awaitResponse: true,
});

const gateway = new CommandGateway({ nats: { servers: process.env.NATS_URL }, registry, llmCall });
await gateway.start();
console.log("The gateway is taking commands.");
process.once("SIGTERM", () => gateway.stop());
