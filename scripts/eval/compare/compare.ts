import { isRightPayload } from "../score.js";
import type { Case } from "./sample.js";
import { type Attempt, byGateway, byToolCalling, type Cost, type Server } from "./ways.js";

const WAYS = ["Plain tool calling", 'Gateway, `confirm: "never"`', 'Gateway, `confirm: "inferred"`'];
const VERDICTS = [
  "Right and sent",
  "Right, shown for a yes",
  "Wrong, shown for a yes",
  "Asked",
  "Failed",
  "Wrong and sent",
];

function verdictOf({ ending, payload = null }: Attempt, { mapping, payload: wanted }: Case): string {
  if (ending === "asked" || ending === "failed") return ending === "asked" ? "Asked" : "Failed";
  const isRight = wanted !== undefined && isRightPayload(payload, wanted, mapping.requestSchema);
  return `${isRight ? "Right" : "Wrong"}${ending === "sent" ? " and sent" : ", shown for a yes"}`;
}

/** Gives each case to one model in three ways. Each result goes to stderr as it comes, and a table to stdout. */
export async function compare(cases: Case[], server: Server): Promise<void> {
  const results: (Attempt & { verdict: string })[][] = [];
  for (const one of cases) {
    const attempts = [await byToolCalling(one, server), ...(await byGateway(one, server))];
    results.push(attempts.map((attempt) => ({ ...attempt, verdict: verdictOf(attempt, one) })));
    console.error(JSON.stringify({ text: one.text, wanted: one.payload, attempts: results.at(-1) }));
  }
  const row = (title: string, figureOf: (all: (typeof results)[number]) => number): void =>
    console.log(
      `| ${title} | ${WAYS.map((_, way) => figureOf(results.flatMap((three) => three[way] ?? []))).join(" | ")} |`,
    );
  const median = (name: keyof Cost) => (all: Cost[]) =>
    Math.round(all.map((one) => one[name]).sort((a, b) => a - b)[all.length >> 1] ?? 0);
  console.log(`| Of ${cases.length} requests | ${WAYS.join(" | ")} |\n|---|---|---|---|`);
  for (const verdict of VERDICTS) row(verdict, (all) => all.filter((one) => one.verdict === verdict).length);
  row("Model calls in all", (all) => all.reduce((sum, { calls }) => sum + calls, 0));
  row("Median input tokens", median("inputTokens"));
  row("Median output tokens", median("outputTokens"));
  row("Median seconds", median("seconds"));
}
