import { DiscardPolicy, nanos, RetentionPolicy, StorageType, type StreamConfig, type StreamInfo } from "nats";
import {
  type RecordKind,
  recordStream,
  resultsStream,
  type StreamAddress,
  sharedBucket,
} from "../../protocol/addresses.js";
import { coveredBy, covers, overlaps } from "../../protocol/subjects.js";
import { messageOf } from "../../protocol/text.js";
import { RetryableError, type StreamLimits, type Topology } from "../ports.js";
import { ApiCode, apiCode, isTransient, unless } from "./errors.js";
import type { NatsLink } from "./link.js";

/** Marks the streams that a gateway created. Stream metadata would be neater, but 2.9 has none. */
const OUR_DESCRIPTION = "Created by nats-command-gateway";

const DEFAULT_BYTES = 2 ** 30;
const FALLBACK_BYTES = 2 ** 24;

export function isOurs({ config }: StreamInfo): boolean {
  return config.description === OUR_DESCRIPTION;
}

export function captures({ config }: StreamInfo, subject: string): boolean {
  return coveredBy(config.subjects ?? [], subject);
}

/** Creates the command stream or widens its subjects, and changes nothing else about one that exists. */
export async function ensureCommandStream(
  link: NatsLink,
  topology: Topology,
  others: StreamInfo[],
): Promise<StreamInfo> {
  const { jsm } = link;
  const { name, create, maxAgeSeconds } = topology.stream;
  const existing = await unless(ApiCode.streamNotFound, jsm.streams.info(name));
  if (existing && existing.config.retention !== RetentionPolicy.Limits) {
    throw new Error(
      `The stream ${name} has ${existing.config.retention} retention, which drops the responses that a replica needs ` +
        "after a crash. Set stream.name to a stream with limits retention.",
    );
  }
  // Two gateways may call one service, but only one stream can hold its responses.
  const shared = (subject: string): boolean => others.some((other) => isOurs(other) && captures(other, subject));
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
  return explained(name, addStream(link, topology.stream, 1, { name, subjects, max_age: nanos(maxAgeSeconds * 1000) }));
}

/** Creates what is missing of the streams for the gateway's own records. */
export async function ensureRecordStreams(link: NatsLink, topology: Topology): Promise<void> {
  const ensure = (kind: RecordKind, scale: number, config: Partial<StreamConfig>): Promise<void> =>
    ensureStream(link, recordStream(topology.stream.name, kind), limitsOf(topology, kind), scale, config);
  const max_age = nanos(topology.journalMaxAgeSeconds * 1000);
  await ensure("journal", 4, { max_age, deny_delete: true, deny_purge: true });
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
  await ensureStream(link, sharedBucket(topology.stream.name), topology.stream, 1 / 16, bucket);
}

function limitsOf({ stream }: Topology, kind: RecordKind): StreamLimits {
  const { replicas = stream.replicas, placement = stream.placement } = (kind === "dead" && stream.deadLetters) || {};
  return { ...stream, replicas, placement };
}

export function ensureResultsStream(link: NatsLink, team: string, limits: StreamLimits): Promise<void> {
  return ensureStream(link, resultsStream(team), limits, 1, { max_age: nanos(limits.maxAgeSeconds * 1000) });
}

async function ensureStream(
  link: NatsLink,
  { name, prefix }: StreamAddress,
  limits: StreamLimits,
  scale: number,
  config: Partial<StreamConfig>,
): Promise<void> {
  if (await unless(ApiCode.streamNotFound, link.jsm.streams.info(name))) return;
  await explained(name, addStream(link, limits, scale, { name, subjects: [`${prefix}.>`], ...config }));
}

/** `scale` is the stream's size as a multiple of the command stream's. */
async function addStream(
  { jsm, log }: NatsLink,
  stream: StreamLimits,
  scale: number,
  config: Partial<StreamConfig>,
): Promise<StreamInfo> {
  const placement = stream.placement && { cluster: stream.placement.cluster ?? "", tags: stream.placement.tags ?? [] };
  const add = (bytes: number): Promise<StreamInfo> =>
    jsm.streams.add({
      description: OUR_DESCRIPTION,
      retention: RetentionPolicy.Limits,
      storage: StorageType.File,
      discard: DiscardPolicy.New,
      num_replicas: stream.replicas,
      placement,
      max_bytes: Math.ceil(scale * bytes),
      ...config,
    });
  if (stream.maxBytes !== undefined) return add(stream.maxBytes);
  // The server reserves a stream's whole size up front, which a small disk or a crowded server cannot give.
  const full = await unless(ApiCode.noStorage, add(DEFAULT_BYTES));
  if (full) return full;
  const small = await add(FALLBACK_BYTES);
  log?.warn(
    { stream: config.name, max_bytes: small.config.max_bytes },
    "JetStream has little room, so this stream is small. When it is full it refuses new messages.",
  );
  return small;
}

function refuseOverlap(name: string, subjects: string[], others: StreamInfo[]): void {
  for (const { config } of others) {
    const taken = subjects.filter((subject) => config.subjects?.some((theirs) => overlaps(theirs, subject)));
    if (taken.length === 0) continue;
    throw new Error(
      `The stream ${name} would overlap the stream ${config.name}, which already captures ${taken.join(", ")}. ` +
        `Set stream.name to "${config.name}" to use that stream, or take those subjects out of it.`,
    );
  }
}

/** The server refuses a stream in which one subject covers another. */
function withoutCovered(subjects: string[]): string[] {
  const unique = [...new Set(subjects)];
  const patterns = unique.filter((subject) => /[*>]/.test(subject));
  return unique.filter((subject) => !patterns.some((pattern) => pattern !== subject && covers(pattern, subject)));
}

async function explained(name: string, change: Promise<StreamInfo>): Promise<StreamInfo> {
  try {
    return await change;
  } catch (error) {
    const cause = `The stream ${name} could not be set up: ${messageOf(error)}.`;
    const code = apiCode(error);
    // Another replica got there first; the next try finds its stream.
    if (code === ApiCode.streamNameInUse) throw new RetryableError(cause);
    if (code === ApiCode.noStorage) throw new Error(`${cause} Lower stream.maxBytes, or give JetStream more room.`);
    if (code === ApiCode.subjectsOverlap) throw new Error(`${cause} \`nats stream ls --subject\` finds the other one.`);
    if (isTransient(error)) throw error;
    const remedy =
      code === undefined
        ? "Have a user who may do so set it up."
        : "Check the stream option against the server's limits.";
    throw new Error(`${cause} ${remedy}`);
  }
}
