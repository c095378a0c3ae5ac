import { recordStream, sharedBucket } from "../protocol/addresses.js";
import { coveredBy } from "../protocol/subjects.js";
import type { StreamFacts } from "../transport/nats/inspector.js";
import { type CheckResult, type Deployment, error, orElse, some, warning } from "./finding.js";

const NEARLY_FULL = 0.8;
const FULL = 0.99;
const KINDS = ["journal", "wake", "dead", "policy"] as const;

export function checkStreams({ topology, streams }: Deployment): CheckResult[] {
  const { name, create, deadLetters, maxAgeSeconds, maxBytes } = topology.stream;
  const names = [
    name,
    ...KINDS.map((kind) => recordStream(name, kind).name),
    ...(topology.sharesRegistry ? [sharedBucket(name).name] : []),
  ];
  const find = (wanted: string): StreamFacts | undefined => streams.find((stream) => stream.name === wanted);
  const missing = names.filter((one) => !find(one));
  const commands = find(name);
  const journal = find(recordStream(name, "journal").name);
  const toCreate = create || commands ? "Start a gateway, which creates them." : "Create it, or set stream.create.";
  const wantedOf = (one: string): Wanted => ({
    ...topology.stream,
    ...(one === recordStream(name, "dead").name && deadLetters),
  });
  return orElse(
    [
      missing.length > 0 && error(`These streams do not exist: ${some(missing)}.`, toCreate),
      ...streams
        .filter((stream) => names.includes(stream.name))
        .flatMap((stream) => conditionOf(stream, wantedOf(stream.name))),
      commands &&
        commands.retention !== "limits" &&
        error(`${name} has ${commands.retention} retention.`, "Set stream.name to a stream with limits retention."),
      commands &&
        create &&
        commands.maxAgeSeconds !== maxAgeSeconds &&
        warning(
          `${name} keeps messages for ${kept(commands)}, and the configuration says ${maxAgeSeconds} s.`,
          `nats stream edit ${name} --max-age ${maxAgeSeconds}s, or change stream.max_age_seconds.`,
        ),
      commands &&
        create &&
        maxBytes !== undefined &&
        commands.maxBytes !== maxBytes &&
        warning(
          `${name} has a limit of ${commands.maxBytes} bytes, and the configuration says ${maxBytes}.`,
          `nats stream edit ${name} --max-bytes ${maxBytes}, and the other streams likewise.`,
        ),
      ...KINDS.map((kind) => recordStream(name, kind)).map(
        ({ name: one, prefix }) =>
          !coveredBy(find(one)?.subjects ?? [">"], `${prefix}.>`) &&
          error(`${one} does not capture ${prefix}.>`, `nats stream edit ${one} --subjects '${prefix}.>'`),
      ),
      commands &&
        journal &&
        journal.maxAgeSeconds < commands.maxAgeSeconds &&
        warning(
          "The journal forgets a run before the stream forgets its command.",
          `Give ${journal.name} a longer --max-age than ${name}, with nats stream edit.`,
        ),
      journal &&
        !journal.refusesDeletes &&
        warning("The journal allows deletes or purges.", `nats stream edit ${journal.name} --deny-delete --deny-purge`),
    ],
    "They exist, and are as the configuration has them.",
  );
}

type Wanted = { replicas: number; placement?: { tags?: string[] } };

function conditionOf(stream: StreamFacts, { replicas, placement }: Wanted): (CheckResult | false)[] {
  const { name, used, unhealthyPeers } = stream;
  const edit = `nats stream edit ${name}`;
  const untagged = (placement?.tags ?? []).filter((tag) => !stream.tags.includes(tag));
  return [
    used >= NEARLY_FULL &&
      (used >= FULL ? error : warning)(
        `${name} is ${Math.floor(used * 100)}% full.`,
        `Raise its limit: ${edit} --max-bytes …`,
      ),
    stream.replicas !== replicas &&
      warning(
        `${name} has ${stream.replicas} replicas, and the configuration says ${replicas}.`,
        `${edit} --replicas ${replicas}`,
      ),
    untagged.length > 0 &&
      warning(`${name} is not placed by ${some(untagged)}.`, `${edit} --tag ${untagged.join(" --tag ")}`),
    unhealthyPeers.length > 0 &&
      warning(`${name} has no current copy on ${some(unhealthyPeers)}.`, "Bring that server back."),
    stream.isInMemory && warning(`${name} is kept in memory.`, "Use a stream with file storage."),
    stream.evictsOld &&
      warning(`When ${name} is full, it drops old messages that may still be needed.`, `${edit} --discard new`),
  ];
}

export function checkCapture({ topology, streams }: Deployment): CheckResult[] {
  const { name, create, subjects } = topology.stream;
  const own = streams.find((stream) => stream.name === name)?.subjects ?? [];
  const anywhere = streams.flatMap((stream) => stream.subjects);
  const uncaptured = [
    ...[topology.commandSubject, ...subjects].filter((subject) => !coveredBy(own, subject)),
    ...topology.responseSubjects.filter((subject) => !coveredBy(anywhere, subject)),
  ];
  const remedy = create
    ? "Start a gateway with this configuration, which adds them."
    : `Add them: nats stream edit ${name} --subjects …`;
  return orElse(
    [
      uncaptured.length > 0 && error(`${name} does not capture ${some(uncaptured)}.`, remedy),
      own.length > 0 &&
        !coveredBy(own, topology.actorSubjects) &&
        warning(`${name} does not capture ${topology.actorSubjects}, so there are no actors.`, remedy),
    ],
    "Commands and responses are captured.",
  );
}

function kept({ maxAgeSeconds }: { maxAgeSeconds: number }): string {
  return Number.isFinite(maxAgeSeconds) ? `${maxAgeSeconds} s` : "ever";
}
