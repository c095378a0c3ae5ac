import type { LlmCall } from "nats-command-gateway";

const NEEDS: Record<string, string[]> = {
  "forex.quotes.get.req": ["symbol"],
  "forex.orders.place.req": ["side", "qty", "symbol"],
};
const DIGITS = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine"];

/** A few rules that play the model for this desk, so that the demo needs no key. It understands very little. */
export const standIn: LlmCall = async (prompt, _system, { purpose }) =>
  JSON.stringify(purpose === "postprocess" ? reword(prompt) : plan(prompt));

function plan(prompt: string): object {
  const subject = /^Request subject: (.+)$/m.exec(prompt)?.[1] ?? "";
  const given = valuesIn(prompt);
  const needs = NEEDS[subject] ?? [];
  const missing = needs.filter((field) => given[field] === undefined);
  const question = missing.join() === "qty" ? "How much?" : `Please give: ${missing.join(", ")}.`;
  if (missing.length > 0) return { action: "ask_user", missing, question };
  const payload = Object.fromEntries(needs.map((field) => [field, given[field]]));
  const check = prompt.startsWith("Service: buy if affordable") ? checkFirst(prompt, payload) : undefined;
  return check ?? send(subject, payload);
}

/** The steps around the order. `undefined` when it is time for the order itself. */
function checkFirst(prompt: string, { symbol, qty }: Record<string, unknown>): object | undefined {
  const responses = tagged("response", prompt).map((text) => JSON.parse(text));
  const [quote, account, order] = responses;
  const failure = responses.find(({ ok }) => !ok);
  if (failure) return finish(failure.error);
  if (!quote) return send("forex.quotes.get.req", { symbol });
  if (!account) return send("forex.account.get.req", {});
  if (order) return finish(`Bought ${qty} ${symbol} at ${order.data.price}.`);
  const cost = Math.ceil(Number(qty) * quote.data.ask);
  const limit = account.data.buying_power;
  return cost > limit ? finish(`Declined: that would cost ${cost}, and the buying power is ${limit}.`) : undefined;
}

function send(subject: string, payload: object): object {
  return { action: "send_request", subject, payload, await_response: true };
}

function finish(result: string): object {
  return { action: "final_reply", result };
}

/** From the open command's turns and the latest text. Later words win. */
function valuesIn(prompt: string): Record<string, unknown> {
  const open = tagged("turn", prompt.split("The person began this request")[1] ?? "");
  const texts: string[] = [...open.map((turn) => JSON.parse(turn).text), JSON.parse(first("command", prompt))];
  const found = texts.flatMap((words) =>
    Object.entries({
      side: /\b(buy|sell)\b/i.exec(words)?.[0].toLowerCase(),
      qty: quantityIn(words),
      symbol: symbolIn(words),
    }),
  );
  return { ...Object.fromEntries(found.filter(([, value]) => value)), ...JSON.parse(first("args", prompt)) };
}

function quantityIn(words: string): number | undefined {
  const [, count = "", scale = ""] =
    new RegExp(`(?<!\\S)(\\d+|${DIGITS.join("|")})(?: (hundred|thousand))?(?!\\S)`).exec(
      words.replace(/(?<=\d),(?=\d{3}\b)/g, ""),
    ) ?? [];
  return (Number(count) || DIGITS.indexOf(count) + 1) * ({ hundred: 100, thousand: 1000 }[scale] ?? 1);
}

/** Like a real model, it guesses the pair from a currency's name. The gateway notices, and asks. */
function symbolIn(words: string): string | undefined {
  const pair = /\b([a-z]{3})\/?(usd|jpy|chf|gbp|eur)\b/i.exec(words)?.[0].replace("/", "").toUpperCase();
  return pair ?? (/\beuros?\b/i.test(words) ? "EURUSD" : /\bpounds?\b/i.test(words) ? "GBPUSD" : undefined);
}

function reword(prompt: string): object {
  const { balance, currency, buying_power } = JSON.parse(first("response", prompt)).data;
  return { result: `You have ${balance} ${currency}, and can trade ${buying_power} more.` };
}

function tagged(tag: string, prompt: string): string[] {
  return [...prompt.matchAll(new RegExp(`^<${tag}>(.*)</${tag}>$`, "gm"))].map(([, text = ""]) => text);
}

function first(tag: string, prompt: string): string {
  return tagged(tag, prompt)[0] ?? "{}";
}
