import { connect } from "nats";
import { CommandGateway, CommandRegistry } from "nats-command-gateway";
import { GatewayClient } from "nats-command-gateway/client";
import { scriptedModel, startLocalServer } from "nats-command-gateway/testing";

const server = await startLocalServer();
const nats = { servers: server.address };
const service = await connect(nats);
service.subscribe("ping", { callback: (_, request) => request.respond('{"ok":true}') });

const registry = new CommandRegistry();
registry.register({ command: "ping", requestSubject: "ping", requestReply: true });
const llmCall = scriptedModel({ action: "send_request", subject: "ping", payload: {}, await_response: true });
const gateway = new CommandGateway({ nats, registry, llmCall });
await gateway.start();

const client = await GatewayClient.connect({ nats });
console.log(JSON.stringify(await client.send("ping")));
await Promise.all([client.close(), gateway.stop(), service.close()]);
await server.stop();
