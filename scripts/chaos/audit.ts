import { setTimeout as sleep } from "node:timers/promises";
import { gunzipSync } from "node:zlib";
import type { NatsConnection } from "nats";
import { StreamReader } from "../../src/transport/nats/stored.js";
import { COMMANDS, REPLIES } from "./workload.js";

const DRAIN_SECONDS = 120;

export interface Audit {
  /** Each of these has to be 0. */
  broken: Record<string, number>;
  outcome_unknown: number;
  timeout: number;
  service_unavailable: number;
}

/** Waits for the gateways to finish, and holds every reply in the stream against what the services saw. */
export async function audit(nc: NatsConnection, count: number, arrivals: Map<string, number>): Promise<Audit> {
  const jsm = await nc.jetstreamManager();
  for (let waited = 0; waited < DRAIN_SECONDS; waited++) {
    const info = await jsm.consumers.info("AI_STREAM", "command-gateway").catch(() => undefined);
    if (info && info.num_pending + info.num_ack_pending === 0) break;
    await sleep(1000);
  }
  const bodies = Array.from({ length: count }, () => new Set<string>());
  for await (const { value } of new StreamReader(jsm, "AI_STREAM").all(REPLIES, 0)) {
    bodies[Number(value.headers["x-correlation-id"])]?.add(gunzipSync(value.body).toString());
  }
  const replies = bodies.flatMap(([first], n) => (first ? [{ n, ...JSON.parse(first) }] : []));
  const endedAs = (...errors: string[]): number => replies.filter(({ error }) => errors.includes(error)).length;
  const hasRun = (n: number): boolean => [1, 2, 3].some((step) => arrivals.has(JSON.stringify({ n, step })));
  const expected = (n: number): unknown =>
    COMMANDS[n % COMMANDS.length]?.steps.map((_, index) => ({ n, step: index + 1 }));
  return {
    broken: {
      lost: count - replies.length,
      "sent twice": [...arrivals.values()].filter((times) => times > 1).length,
      "conflicting replies": bodies.filter(({ size }) => size > 1).length,
      "crossed responses": replies.filter(
        ({ n, error, data }) => !error && JSON.stringify([data].flat()) !== JSON.stringify(expected(n)),
      ).length,
      "ran, though said not to": replies.filter(
        ({ n, error, completed_steps }) => error === "service_unavailable" && !completed_steps && hasRun(n),
      ).length,
      "other errors":
        replies.filter(({ error }) => error).length - endedAs("outcome_unknown", "timeout", "service_unavailable"),
      "dead letters": (await jsm.streams.info("AI_STREAM_DEAD")).state.messages / 2,
    },
    outcome_unknown: endedAs("outcome_unknown"),
    timeout: endedAs("timeout"),
    service_unavailable: endedAs("service_unavailable"),
  };
}
