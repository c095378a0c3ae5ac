import { setTimeout as sleep } from "node:timers/promises";
import { gunzipSync } from "node:zlib";
import type { NatsConnection } from "nats";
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
    const [commands, parked] = infos?.map((info) => info.num_pending + info.num_ack_pending) ?? [];
    // The timer of a run that is over can stay until it is due, if its removal was lost in an outage.
    const mayBeDone = commands === 0 && waited % 10 === 9;
    if (mayBeDone && [...(await storedReplies(nc)).bodies.keys()].filter((n) => n < count).length === count) break;
    if (waited === DRAIN_SECONDS - 1) console.log(`  still open: ${commands} commands and ${parked} wake-ups`);
    await sleep(1000);
  }
  const { bodies, conflicts } = await storedReplies(nc);
  const replies = [...bodies].filter(([n]) => n < count).map(([n, body]) => ({ n, ...JSON.parse(body) }));
  const endedAs = (code: string): number => replies.filter(({ error }) => error === code).length;
  const lastArrived = (n: number): number => [3, 2, 1].find((step) => arrivals.has(JSON.stringify({ n, step }))) ?? 0;
  const expected = (n: number): unknown => kindOf(n).steps.map((_, index) => ({ n, step: index + 1 }));
  return {
    broken: {
      lost: count - replies.length,
      "sent twice": [...arrivals.values()].filter((times) => times > 1).length,
      "conflicting replies": conflicts,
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

/** The first reply to each command, and how many later ones differ from it. */
async function storedReplies(nc: NatsConnection): Promise<{ bodies: Map<number, string>; conflicts: number }> {
  const bodies = new Map<number, string>();
  let conflicts = 0;
  const consumer = await nc.jetstream().consumers.get("AI_STREAM", { filterSubjects: REPLIES });
  for await (const { headers, data, info } of await consumer.consume({ max_messages: 2000 })) {
    const n = Number(headers?.get("x-correlation-id"));
    const body = gunzipSync(data).toString();
    if (!bodies.has(n)) bodies.set(n, body);
    else if (bodies.get(n) !== body && !Number.isNaN(n)) conflicts++;
    if (info.pending === 0) break;
  }
  return { bodies, conflicts };
}

function isExpected(error: string, person: string | undefined): boolean {
  if (error === "denied") return person === "reject";
  if (error === "cancelled") return person === "cancel";
  return ["outcome_unknown", "timeout", "service_unavailable"].includes(error);
}
