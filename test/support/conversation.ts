import { z } from "zod";
import { connectClient, ORDER, plan, stage } from "./stage.js";

export const ORDER_MAPPING = {
  ...ORDER,
  requestSchema: z.object({
    side: z.enum(["buy", "sell"]),
    qty: z.int(),
    symbol: z.string(),
    limit: z.number().optional(),
  }),
};
export const ASK = { action: "ask_user", missing: ["qty"], question: "How much?" };

export const order = (qty: number) => plan({ side: "buy", qty, symbol: "EURUSD" });

/** A gateway, a service that answers with the payload, and a trader whose `say` is a turn of one conversation. */
export async function talk(options = {}) {
  const staged = await stage({ mappings: [ORDER_MAPPING], ...options });
  const client = await connectClient(staged.server.address, { actor: "trader" });
  const requests = await staged.peer.serve("orders", ({ body }) => body);
  const say = (text, { args, ...more } = {}) => client.send(text, args, { conversationId: "c", ...more });
  return { ...staged, client, requests, say, sent: () => requests.map(({ body }) => body) };
}
