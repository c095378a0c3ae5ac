import { recordStream } from "../protocol/addresses.js";
import { coveredBy } from "../protocol/subjects.js";
import type { StreamFacts } from "../transport/nats/inspector.js";
import { type CheckResult, type Deployment, error, orElse, some, warning } from "./finding.js";

/** The journal's size, and that of all the streams, against the command stream's. */
const JOURNAL_SCALE = 4;
const TOTAL_SCALE = 5.4;

export async function checkDomains({ inspector, topology, streams }: Deployment): Promise<CheckResult[]> {
  const journal = recordStream(topology.stream.name, "journal");
  const own = streams.find(({ name }) => name === journal.name);
  const indirect = streams.filter(
    ({ name, allowsDirectGet }) => [journal.name, topology.stream.name].includes(name) && !allowsDirectGet,
  );
  return orElse(
    [
      (await inspector.copiesOf(journal)) > (own ? 1 : 0) &&
        error(
          `Another JetStream domain has a stream ${journal.name}. With one in each, a command would run twice.`,
          "Set nats.domain to the one domain that is to hold the streams, and delete any that the other has.",
        ),
      inspector.server.isRemote &&
        indirect.length > 0 &&
        warning(
          `Reading a large message from ${some(indirect.map(({ name }) => name))} can cut a leaf node's link.`,
          "Run nats stream edit --allow-direct on each.",
        ),
    ],
    "No other domain has a journal.",
  );
}

export async function checkLimits({ inspector, topology, streams }: Deployment): Promise<CheckResult[]> {
  const { name, maxBytes = 0 } = topology.stream;
  if (streams.some((stream) => stream.name === recordStream(name, "journal").name)) return [];
  const limits = await inspector.limits();
  const needed = streams.filter((stream) => stream.name !== name).length + (topology.sharesRegistry ? 6 : 5);
  return orElse(
    [
      needed > limits.streams &&
        error(`The account may have ${limits.streams} streams, and needs ${needed}.`, "Raise its max_streams."),
      (maxBytes * TOTAL_SCALE > limits.storage || maxBytes * JOURNAL_SCALE > limits.streamBytes) &&
        error(
          "The account's max_file or disk_max_stream_bytes leaves no room for streams of this size.",
          "Lower stream.max_bytes, or leave it out and the streams are sized to fit.",
        ),
    ],
    "The streams fit the account's limits.",
  );
}

/** The streams of service teams that requests go into, or that responses are read from. */
export function checkTeamStreams({ settings, topology, streams }: Deployment): CheckResult[] {
  const holding = (subjects: string[]): StreamFacts[] =>
    streams.filter((stream) => subjects.some((subject) => coveredBy(stream.subjects, subject)));
  return [
    ...holding(settings.registry.list().map(({ requestSubject }) => requestSubject))
      .filter(({ used, evictsOld }) => used >= 0.99 && !evictsOld)
      .map(({ name }) =>
        error(`The stream ${name} is full, and refuses requests.`, "Raise its limits, or start its workers."),
      ),
    ...holding(topology.responseSubjects)
      .filter(({ name, retention }) => retention !== "limits" && name !== topology.stream.name)
      .map(({ name, retention }) =>
        warning(
          `Responses go to ${name}, which has ${retention} retention. After a crash one may be gone, and the run ends as outcome_unknown.`,
          "Take the response subjects out of that stream.",
        ),
      ),
  ];
}
