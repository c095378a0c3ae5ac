// The gateway and the service for the approvals benchmark. It runs the built package, since a TypeScript loader
// would add its own memory.
import { once } from "node:events";
import { connect } from "nats";
import { CommandGateway, CommandRegistry } from "nats-command-gateway";

const nats = { servers: process.argv[2] ?? "" };
const service = await connect(nats);
service.subscribe("orders", { callback: (_, request) => request.respond('{"ok":true}') });

const registry = new CommandRegistry();
registry.register({ command: "order", requestSubject: "orders", requestReply: true });
const llmCall = async (prompt) =>
  `{"action":"send_request","subject":"orders","payload":${/<args>(.*)<\/args>/.exec(prompt)?.[1]}}`;
const rules = [{ name: "large", match: { when: "payload.qty > 1000" }, decision: "REQUIRE_APPROVAL" }];
const gateway = new CommandGateway({ nats, registry, llmCall, policy: { default_decision: "ALLOW", rules } });
await gateway.start();

process.send("ready");
await once(process, "message");
await Promise.all([gateway.stop(), service.close()]);
process.send(process.resourceUsage().maxRSS, () => process.disconnect());
