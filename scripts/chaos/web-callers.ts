import { setTimeout as sleep } from "node:timers/promises";
import { KIND_COUNT } from "./workload.js";

const PER_SECOND = 10;
const TRIES = 300;
const ACCEPTABLE = ["outcome_unknown", "timeout", "service_unavailable"];

interface Call {
  n: number;
  reply?: { error?: string; data?: { n?: number } };
}

/**
 * Places orders over HTTP, numbered from above `after`. A caller tries one replica after another with the same key
 * until it has a reply, and every third hangs up on its first try.
 */
export function callOverHttp(ports: number[], count: number, after: number): Promise<Call[]> {
  const call = async (index: number): Promise<Call> => {
    await sleep((index * 1000) / PER_SECOND);
    const n = (after + index) * KIND_COUNT;
    const request = {
      method: "POST",
      headers: { "idempotency-key": `web-${n}` },
      body: JSON.stringify({ cmd: "order", args: { n } }),
    };
    for (let tries = 0; tries < TRIES; tries++) {
      const signal = AbortSignal.timeout(tries === 0 && index % 3 === 0 ? 20 : 30_000);
      const url = `http://127.0.0.1:${ports[(index + tries) % ports.length]}/v1/commands`;
      const reply = await fetch(url, { ...request, signal })
        .then((response) => (response.headers.has("x-status") ? (response.json() as Call["reply"]) : undefined))
        .catch(() => undefined);
      if (reply) return { n, reply };
      await sleep(1000);
    }
    return { n };
  };
  return Promise.all(Array.from({ length: count }, (_, index) => call(index)));
}

/** Each count has to be 0. A request that came twice is counted with all the others. */
export function auditCalls(calls: Call[]): Record<string, number> {
  const isRight = ({ n, reply }: Call): boolean => reply?.data?.n === n || ACCEPTABLE.includes(reply?.error ?? "");
  return { "HTTP calls lost or wrong": calls.filter((call) => !isRight(call)).length };
}
