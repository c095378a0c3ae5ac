// Sends a command, as a chat UI does.
import { GatewayClient } from "nats-command-gateway/client";

const client = await GatewayClient.connect({ nats: { servers: process.env.NATS_URL } });
console.log(JSON.stringify(await client.send("show active trades")));
await client.close();
