import { gunzipSync } from "node:zlib";
import { headers, type Msg, type NatsConnection } from "nats";
import { Desk, orderRequest, quoteRequest } from "./desk.js";

export function bodyOf(msg: Msg): string {
  return msg.headers?.get("content-encoding") === "gzip" ? gunzipSync(msg.data).toString() : msg.string();
}

/** Puts a desk on the bus as four services, each of which answers on `<name>.resp` what comes on `<name>.req`. */
export async function serveDesk(nc: NatsConnection): Promise<void> {
  const desk = new Desk();
  const services: Record<string, (payload: unknown) => unknown> = {
    "forex.trades.list": () => desk.trades,
    "forex.quotes.get": (payload) => desk.quote(quoteRequest.parse(payload)),
    "forex.account.get": () => desk.account(),
    "forex.orders.place": (payload) => desk.place(orderRequest.parse(payload)),
  };
  for (const [name, handle] of Object.entries(services)) {
    nc.subscribe(`${name}.req`, {
      callback: (_, request) => {
        const response = attempt(() => handle(JSON.parse(bodyOf(request))));
        const echoed = headers();
        for (const header of ["x-correlation-id", "x-step"]) echoed.set(header, request.headers?.get(header) ?? "");
        nc.publish(`${name}.resp`, JSON.stringify(response), { headers: echoed });
      },
    });
  }
  await nc.flush();
}

function attempt(work: () => unknown): object {
  try {
    return { ok: true, data: work() };
  } catch (error) {
    return { ok: false, error: error instanceof Error ? error.message : String(error) };
  }
}
