import type { CommandMapping } from "nats-command-gateway";
import { z } from "zod";
import { orderRequest, quoteRequest } from "./desk.js";

function service(name: string): Pick<CommandMapping, "requestSubject" | "responseSubject" | "awaitResponse"> {
  return { requestSubject: `${name}.req`, responseSubject: `${name}.resp`, awaitResponse: true };
}

export const mappings: CommandMapping[] = [
  {
    command: "show active trades",
    description: "Lists the open positions.",
    ...service("forex.trades.list"),
    requestSchema: z.object({}),
    idempotent: true,
    riskTags: ["read"],
  },
  {
    command: "get forex quote",
    description: "Gives the bid and ask price of a currency pair.",
    ...service("forex.quotes.get"),
    requestSchema: quoteRequest,
    planning: "auto",
    idempotent: true,
    riskTags: ["read"],
  },
  {
    command: "get account info",
    description: "Gives the balance and the buying power.",
    ...service("forex.account.get"),
    requestSchema: z.object({}),
    llmPostprocess: true,
    idempotent: true,
    riskTags: ["read"],
  },
  {
    command: "place order",
    description: "Buys or sells a currency pair at the market price.",
    ...service("forex.orders.place"),
    requestSchema: orderRequest,
    examplePayload: { side: "buy", qty: 1000, symbol: "EURUSD" },
    llmInstructions: "qty counts units of the first currency.",
    riskTags: ["write"],
  },
  {
    command: "buy if affordable",
    description: "Checks the price and the account, then buys or declines.",
    ...service("forex.orders.place"),
    requestSchema: orderRequest.extend({ side: z.literal("buy") }),
    llmIterative: true,
    uses: ["get forex quote", "get account info"],
    llmInstructions: "Get the quote, then the account. Buy only if qty times ask is within buying_power.",
    riskTags: ["write"],
  },
];
