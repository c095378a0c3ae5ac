// Answers a mapping's requests. All that a service owes the gateway is the correlation id.
import { connect, headers } from "nats";

const nc = await connect({ servers: process.env.NATS_URL });
const requests = nc.subscribe("forex.trades.list.req", { queue: "trades" });
await nc.flush();
console.log("The service is listening.");

for await (const request of requests) {
  const echoed = headers();
  echoed.set("x-correlation-id", request.headers?.get("x-correlation-id") ?? "");
  nc.publish("forex.trades.list.resp", JSON.stringify({ ok: true, data: [] }), { headers: echoed });
}
