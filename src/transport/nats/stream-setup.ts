import { nanos, RetentionPolicy, type StreamConfig, type StreamInfo } from "nats";
import {
  type RecordKind,
  recordStream,
  resultsStream,
  type StreamAddress,
  sharedBucket,
} from "../../protocol/addresses.js";
import { coveredBy, covers, overlaps } from "../../protocol/subjects.js";
import { messageOf } from "../../protocol/text.js";
import type { StreamLimits, Topology } from "../ports.js";
import { ensureOnlyCopy } from "./domains.js";
import { ApiCode, isTransient, unless } from "./errors.js";
import type { NatsLink } from "./link.js";
import { explained, isOurs, StreamCreator } from "./stream-creator.js";

export function captures({ config }: StreamInfo, subject: string): boolean {
  return coveredBy(config.subjects ?? [], subject);
}

/** Creates the command stream or widens its subjects, and changes nothing else about one that exists. */
export async function ensureCommandStream(
  link: NatsLink,
  topology: Topology,
  others: StreamInfo[],
  creator: StreamCreator,
): Promise<StreamInfo> {
  const { jsm } = link;
  const { name, create, maxAgeSeconds } = topology.stream;
  const existing = await unless(ApiCode.streamNotFound, jsm.streams.info(name));
  if (existing && existing.config.retention !== RetentionPolicy.Limits) {
    throw new Error(
      `The stream ${name} has ${existing.config.retention} retention, which drops the responses that a replica needs ` +
        "after a crash. Set stream.name to a new name, or to a stream with limits retention.",
    );
  }
  // Only one stream can hold a subject. Where a service's team or another gateway has one, responses are read from that.
  const shared = (subject: string): boolean => others.some((other) => captures(other, subject));
  const responses = topology.responseSubjects.filter((subject) => !shared(subject));
  // On someone else's stream, what is already published below the command subject must not turn into commands.
  const isTaken =
    existing && !isOurs(existing) && existing.config.subjects?.some((one) => overlaps(one, topology.actorSubjects));
  const wanted = [topology.commandSubject, ...(create && !isTaken ? [topology.actorSubjects] : []), ...responses];
  const missing = [...wanted, ...topology.stream.subjects].filter(
    (subject) => !existing || !captures(existing, subject),
  );
  if (existing && missing.length === 0) return existing;

  if (!create) {
    const fault = existing ? `does not capture ${missing.join(", ")}` : "does not exist";
    const remedy = existing ? "Add those subjects to it" : `Create it with the subjects ${missing.join(", ")}`;
    throw new Error(
      `The stream ${name} ${fault}, and stream.create is false. ${remedy}, or set stream.create to true.`,
    );
  }
  refuseOverlap(name, missing, others);
  const subjects = withoutCovered([...(existing?.config.subjects ?? []), ...missing]);
  if (existing) return explained(name, jsm.streams.update(name, { subjects }));
  return creator.add(name, topology.stream, 1, { subjects, max_age: nanos(maxAgeSeconds * 1000) });
}

export function ensureJournal(topology: Topology, creator: StreamCreator): Promise<void> {
  const config = { max_age: nanos(topology.journalMaxAgeSeconds * 1000), deny_delete: true, deny_purge: true };
  return ensureStream(creator, recordStream(topology.stream.name, "journal"), topology.stream, 4, config);
}

/** Creates what is missing of the streams for the gateway's own records. */
export async function ensureRecordStreams(link: NatsLink, topology: Topology, creator: StreamCreator): Promise<void> {
  const ensure = (kind: RecordKind, scale: number, config: Partial<StreamConfig>): Promise<void> =>
    ensureStream(creator, recordStream(topology.stream.name, kind), limitsOf(topology, kind), scale, config);
  const max_age = nanos(topology.journalMaxAgeSeconds * 1000);
  await ensureJournal(topology, creator);
  // No age limit: a dead letter stays until someone has dealt with it.
  await ensure("dead", 1 / 8, { max_msgs_per_subject: 1 }).catch((error) => {
    // Where they have a server of their own, commands need not wait for it. The periodic check creates it later.
    if (!topology.stream.deadLetters || !isTransient(error)) throw error;
    link.log?.warn({ cause: messageOf(error) }, "The dead letters' stream is not available");
  });
  await ensure("policy", 1 / 16, { deny_delete: true, deny_purge: true });
  // A killed server can bring back wake-ups that were removed. They are never delivered, so only age clears them.
  await ensure("wake", 1 / 8, { max_age, max_msgs_per_subject: 1, retention: RetentionPolicy.Workqueue });
  if (!topology.sharesRegistry) return;
  // What makes a stream a KV bucket. Its history is long, because that says which team had a name first.
  const bucket = { max_msgs_per_subject: 1000, allow_rollup_hdrs: true, deny_delete: true, allow_direct: true };
  await ensureStream(creator, sharedBucket(topology.stream.name), topology.stream, 1 / 16, bucket);
}

function limitsOf({ stream }: Topology, kind: RecordKind): StreamLimits {
  const { replicas = stream.replicas, placement = stream.placement } = (kind === "dead" && stream.deadLetters) || {};
  return { ...stream, replicas, placement };
}

export function ensureResultsStream(
  link: NatsLink,
  team: string,
  limits: StreamLimits,
  domain: string | undefined,
): Promise<void> {
  const address = resultsStream(team);
  const config = { max_age: nanos(limits.maxAgeSeconds * 1000) };
  return ensureOnlyCopy(link, address, domain, () =>
    ensureStream(new StreamCreator(link, limits.maxBytes), address, limits, 1, config),
  );
}

function ensureStream(
  creator: StreamCreator,
  { name, prefix }: StreamAddress,
  limits: StreamLimits,
  scale: number,
  config: Partial<StreamConfig>,
): Promise<void> {
  return creator.ensure(name, limits, scale, { subjects: [`${prefix}.>`], ...config });
}

function refuseOverlap(name: string, subjects: string[], others: StreamInfo[]): void {
  for (const { config } of others) {
    const taken = subjects.filter((subject) => config.subjects?.some((theirs) => overlaps(theirs, subject)));
    if (taken.length === 0) continue;
    const canServe = config.retention === RetentionPolicy.Limits;
    throw new Error(
      `The stream ${name} would overlap the stream ${config.name}, which already captures ${taken.join(", ")}. ` +
        `${canServe ? `Set stream.name to "${config.name}" to use that stream` : "Set namespace"}, or take those subjects out of it.`,
    );
  }
}

/** The server refuses a stream in which one subject covers another. */
function withoutCovered(subjects: string[]): string[] {
  const unique = [...new Set(subjects)];
  const patterns = unique.filter((subject) => /[*>]/.test(subject));
  return unique.filter((subject) => !patterns.some((pattern) => pattern !== subject && covers(pattern, subject)));
}
