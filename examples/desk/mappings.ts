import type { CommandMapping } from "nats-command-gateway";

function service(name: string): Pick<CommandMapping, "requestSubject" | "responseSubject"> {
  return { requestSubject: `${name}.req`, responseSubject: `${name}.resp` };
}

export const mappings: CommandMapping[] = [
  {
    command: "show active trades",
    description: "Lists the open positions.",
    ...service("forex.trades.list"),
    idempotent: true,
    riskTags: ["read"],
  },
  {
    command: "get forex quote",
    description: "Gives the bid and ask price of a currency pair.",
    ...service("forex.quotes.get"),
    llmInstructions: "symbol is six capital letters, such as EURUSD.",
    idempotent: true,
    riskTags: ["read"],
  },
  {
    command: "get account info",
    description: "Gives the balance and the buying power.",
    ...service("forex.account.get"),
    llmPostprocess: true,
    idempotent: true,
    riskTags: ["read"],
  },
  {
    command: "place order",
    description: "Buys or sells a currency pair at the market price.",
    ...service("forex.orders.place"),
    llmInstructions: "qty counts units of the first currency.",
    riskTags: ["write"],
  },
];
