import type { LlmCall } from "nats-command-gateway";

const NEEDS: Record<string, string[]> = {
  "forex.quotes.get.req": ["symbol"],
  "forex.orders.place.req": ["side", "qty", "symbol"],
};

/** A few rules that play the model for this desk, so that the demo needs no key. It understands very little. */
export const standIn: LlmCall = async (prompt, _system, { purpose }) =>
  JSON.stringify(purpose === "postprocess" ? reword(prompt) : plan(prompt));

function plan(prompt: string): object {
  const subject = /^Request subject: (.+)$/m.exec(prompt)?.[1] ?? "";
  const given = valuesIn(prompt);
  const needs = NEEDS[subject] ?? [];
  const missing = needs.filter((field) => given[field] === undefined);
  if (missing.length > 0) return { action: "ask_user", missing, question: `Please give: ${missing.join(", ")}.` };
  const payload = Object.fromEntries(needs.map((field) => [field, given[field]]));
  return { action: "send_request", subject, payload, await_response: true };
}

function valuesIn(prompt: string): Record<string, unknown> {
  const words: string = JSON.parse(between("command", prompt));
  const qty = /(?<=\s)\d+(?=\s|")/.exec(JSON.stringify(words))?.[0];
  return {
    side: /\b(buy|sell)\b/i.exec(words)?.[0].toLowerCase(),
    qty: qty && Number(qty),
    symbol: /\b([a-z]{3})\/?(usd|jpy|chf|gbp|eur)\b/i.exec(words)?.[0].replace("/", "").toUpperCase(),
    ...JSON.parse(between("args", prompt)),
  };
}

function reword(prompt: string): object {
  const { balance, currency, buying_power } = JSON.parse(between("response", prompt)).data;
  return { result: `You have ${balance} ${currency}, and can trade ${buying_power} more.` };
}

function between(tag: string, prompt: string): string {
  return new RegExp(`<${tag}>(.*?)</${tag}>`, "s").exec(prompt)?.[1] ?? "{}";
}
