import { z } from "zod";

export const quoteRequest = z.object({ symbol: z.string().regex(/^[A-Z]{6}$/) });
export const orderRequest = quoteRequest.extend({ side: z.enum(["buy", "sell"]), qty: z.int().positive() });

type Order = z.infer<typeof orderRequest>;
type Quote = { symbol: string; bid: number; ask: number };
type Trade = Order & { id: number; price: number };

const BALANCE = 10_000;
const LEVERAGE = 20;
/** Made-up prices, all in dollars. */
const QUOTES: Quote[] = [
  { symbol: "EURUSD", bid: 1.0841, ask: 1.0843 },
  { symbol: "GBPUSD", bid: 1.2702, ask: 1.2705 },
  { symbol: "AUDUSD", bid: 0.6551, ask: 0.6553 },
];

/** One trading account, in memory. */
export class Desk {
  readonly trades: Trade[] = [{ id: 1, symbol: "GBPUSD", side: "sell", qty: 20_000, price: 1.2731 }];

  quote({ symbol }: { symbol: string }): Quote {
    const quote = QUOTES.find((known) => known.symbol === symbol);
    if (!quote) throw new Error(`The desk does not trade ${symbol}.`);
    return quote;
  }

  account(): { currency: string; balance: number; buying_power: number } {
    const exposure = this.trades.reduce((sum, { qty, price }) => sum + qty * price, 0);
    return { currency: "USD", balance: BALANCE, buying_power: Math.floor(BALANCE * LEVERAGE - exposure) };
  }

  place(order: Order): Trade {
    const price = this.quote(order)[order.side === "buy" ? "ask" : "bid"];
    if (order.qty * price > this.account().buying_power) throw new Error("The order exceeds the buying power.");
    const trade = { id: this.trades.length + 1, ...order, price };
    this.trades.push(trade);
    return trade;
  }
}
