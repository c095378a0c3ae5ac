// Answers a mapping's requests.
import { GatewayService } from "nats-command-gateway/service";

const service = await GatewayService.connect({ nats: { servers: process.env.NATS_URL }, team: "forex" });
await service.serve(
  { command: "show active trades", requestSubject: "forex.trades.list.req", responseSubject: "forex.trades.list.resp" },
  () => ({ ok: true, data: [] }),
);
console.log("The service is listening.");
