// A gateway in a process of its own. The model kills the process for {"kill": true}, and hangs for {"hang": true}.
import { CommandGateway, CommandRegistry } from "../../src/index.js";

const registry = new CommandRegistry();
registry.register({ command: "place order", requestSubject: "orders.req", responseSubject: "orders.resp" });

async function llmCall(prompt: string) {
  if (prompt.includes('"kill":true')) process.kill(process.pid, "SIGKILL");
  if (prompt.includes('"hang":true')) await new Promise(() => {});
  return '{"action": "send_request", "subject": "orders.req", "payload": {}}';
}

const gateway = new CommandGateway({ registry, llmCall, ...JSON.parse(process.argv[2]) });
process.once("SIGTERM", async () => {
  await gateway.stop();
  console.log(`peak ${process.resourceUsage().maxRSS}`);
});
await gateway.start();
console.log("ready");
