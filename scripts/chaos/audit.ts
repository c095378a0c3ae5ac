import { setTimeout as sleep } from "node:timers/promises";
import { gunzipSync } from "node:zlib";
import type { NatsConnection } from "nats";
import { StreamReader } from "../../src/transport/nats/stream-reader.js";
import type { People } from "./people.js";
import { kindOf, REPLIES } from "./workload.js";

const DRAIN_SECONDS = 120;

export interface Audit {
  /** Each of these has to be 0. */
  broken: Record<string, number>;
  approved: number;
  denied: number;
  cancelled: number;
  outcome_unknown: number;
  timeout: number;
  service_unavailable: number;
}

/** Waits for the gateways to finish, and holds every reply in the stream against what the services saw. */
export async function audit(
  nc: NatsConnection,
  count: number,
  arrivals: Map<string, number>,
  people: People,
): Promise<Audit> {
  const jsm = await nc.jetstreamManager();
  for (let waited = 0; waited < DRAIN_SECONDS; waited++) {
    const looks = [
      jsm.consumers.info("AI_STREAM", "command-gateway"),
      jsm.consumers.info("AI_STREAM_WAKE", "wake-ups"),
    ];
    const infos = await Promise.all(looks).catch(() => undefined);
    if (infos?.every((info) => info.num_pending + info.num_ack_pending === 0)) break;
    await sleep(1000);
  }
  const bodies = Array.from({ length: count }, () => new Set<string>());
  for await (const { value } of new StreamReader(jsm, "AI_STREAM").all(REPLIES, 0)) {
    bodies[Number(value.headers["x-correlation-id"])]?.add(gunzipSync(value.body).toString());
  }
  const replies = bodies.flatMap(([first], n) => (first ? [{ n, ...JSON.parse(first) }] : []));
  const endedAs = (code: string): number => replies.filter(({ error }) => error === code).length;
  const lastArrived = (n: number): number => [3, 2, 1].find((step) => arrivals.has(JSON.stringify({ n, step }))) ?? 0;
  const expected = (n: number): unknown => kindOf(n).steps.map((_, index) => ({ n, step: index + 1 }));
  return {
    broken: {
      lost: count - replies.length,
      "sent twice": [...arrivals.values()].filter((times) => times > 1).length,
      "conflicting replies": bodies.filter(({ size }) => size > 1).length,
      "crossed responses": replies.filter(
        ({ n, error, data }) => !error && JSON.stringify([data].flat()) !== JSON.stringify(expected(n)),
      ).length,
      "ran, though said not to": replies.filter(
        ({ n, error, completed_steps = [], detail }) =>
          ["service_unavailable", "denied", "cancelled"].includes(error) &&
          lastArrived(n) > completed_steps.length + (detail?.may_have_run ? 1 : 0),
      ).length,
      "sent unapproved": replies.filter(
        ({ n }) => lastArrived(n) > 0 && kindOf(n).steps.includes("transfers") && !people.approved.has(n),
      ).length,
      "cancellations ignored": replies.filter(({ n, error }) => people.cancelled.has(n) && error !== "cancelled")
        .length,
      "other errors": replies.filter(({ n, error }) => error && !isExpected(error, kindOf(n).person)).length,
      "dead letters": (await jsm.streams.info("AI_STREAM_DEAD")).state.messages / 2,
    },
    approved: people.approved.size,
    denied: endedAs("denied"),
    cancelled: endedAs("cancelled"),
    outcome_unknown: endedAs("outcome_unknown"),
    timeout: endedAs("timeout"),
    service_unavailable: endedAs("service_unavailable"),
  };
}

function isExpected(error: string, person: string | undefined): boolean {
  if (error === "denied") return person === "reject";
  if (error === "cancelled") return person === "cancel";
  return ["outcome_unknown", "timeout", "service_unavailable"].includes(error);
}
