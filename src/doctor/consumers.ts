import { PYTHON_DURABLE, recordStream } from "../protocol/addresses.js";
import { coveredBy } from "../protocol/subjects.js";
import type { ConsumerFacts } from "../transport/nats/inspector.js";
import { type CheckResult, type Deployment, error, ok, orElse, skipped, warning } from "./finding.js";

const START = "Start one: command-gateway run FILE";

/** The gateway's consumers, by their command subject. */
async function consumersOf({
  inspector,
  topology,
  streams,
}: Deployment): Promise<Map<string, ConsumerFacts | undefined>> {
  const { stream, durable, commandSubject, actorSubjects } = topology;
  const captured = streams.find(({ name }) => name === stream.name)?.subjects;
  const consumers = new Map([[commandSubject, captured && (await inspector.consumer(stream.name, durable))]]);
  if (coveredBy(captured ?? [], actorSubjects)) {
    consumers.set(actorSubjects, await inspector.consumer(stream.name, `${durable}-actors`));
  }
  return consumers;
}

export async function checkConsumers(deployment: Deployment): Promise<CheckResult[]> {
  const { ackWaitSeconds } = deployment.topology;
  const results = [...(await consumersOf(deployment))].map(([subject, consumer]) => {
    if (!consumer) return error(`There is no consumer for ${subject}.`, "Start a gateway, which creates it.");
    if (!consumer.isPull || !consumer.acksEach || consumer.subjects.join() !== subject) {
      return error(
        `${consumer.name} is not a pull consumer of ${subject} with explicit acknowledgement.`,
        "Set durable to another name.",
      );
    }
    if (consumer.isPaused)
      return error(
        `${consumer.name} is paused.`,
        `nats consumer resume ${deployment.topology.stream.name} ${consumer.name}`,
      );
    const differs = `${consumer.name} waits ${consumer.ackWaitSeconds} s for word, and the configuration says ${ackWaitSeconds}.`;
    return (
      consumer.ackWaitSeconds !== ackWaitSeconds && warning(differs, "Restart every replica with one ack_wait_seconds.")
    );
  });
  const { name } = deployment.topology.stream;
  const python =
    deployment.streams.some((stream) => stream.name === name) &&
    (await deployment.inspector.consumer(name, PYTHON_DURABLE));
  const danger = "While the Python gateway's consumer exists, starting that gateway would run our commands again.";
  const leftOver =
    python &&
    (python.hasClients ? error : warning)(danger, `Once ours has started: nats consumer rm ${name} ${PYTHON_DURABLE}`);
  return orElse([...results, leftOver], "They are as the configuration has them.");
}

export async function checkReplicas(deployment: Deployment): Promise<CheckResult[]> {
  const { subscriptions, addresses } = deployment;
  if (!subscriptions) {
    const isBusy = [...(await consumersOf(deployment)).values()].some((one) => one?.hasClients || one?.unacknowledged);
    return [isBusy ? ok("A gateway is consuming.") : error("No gateway is running.", START)];
  }
  const running = subscriptions.filter((subject) => subject === addresses.control(">")).length;
  if (running === 0) return [error("No gateway is running.", START)];
  return [
    running === 1
      ? warning("Only one gateway is running.", "Run a second, with the same configuration.")
      : ok(`${running} gateways are running.`),
  ];
}

export async function checkBacklog(deployment: Deployment): Promise<CheckResult[]> {
  const consumers = [...(await consumersOf(deployment)).values()];
  const sum = (field: "waiting" | "unacknowledged"): number =>
    consumers.reduce((total, one) => total + (one?.[field] ?? 0), 0);
  const counts = `Commands waiting: ${sum("waiting")}. In hand: ${sum("unacknowledged")}.`;
  const remedy = `Start more gateways, or raise concurrency. After ${deployment.settings.maxCommandAgeSeconds} s a command expires.`;
  return [sum("waiting") > 0 ? warning(counts, remedy) : ok(counts)];
}

export function checkDeadLetters({ topology, streams }: Deployment): CheckResult[] {
  const { name } = recordStream(topology.stream.name, "dead");
  const letters = Math.floor((streams.find((stream) => stream.name === name)?.messages ?? 0) / 2);
  const remedy = "command-gateway dlq list, and then retry or drop each.";
  return orElse([letters > 0 && warning(`Dead letters: ${letters}.`, remedy)], "There are none.");
}

/** Looks for subscribers and consumers, because a test request would really be carried out. */
export async function checkServices({
  inspector,
  settings,
  streams,
  subscriptions,
}: Deployment): Promise<CheckResult[]> {
  if (!subscriptions) {
    return [skipped("The server does not say who is subscribed.", "Allow this user $SYS.REQ.ACCOUNT.PING.CONNZ.")];
  }
  let unheard = settings.registry
    .list()
    .filter(({ requestSubject, http }) => !http && !coveredBy(subscriptions, requestSubject));
  for (const { name, subjects } of streams) {
    if (!unheard.some(({ requestSubject }) => coveredBy(subjects, requestSubject))) continue;
    const consumed = (await inspector.consumers(name)).flatMap((one) => (one.hasClients ? one.subjects : []));
    unheard = unheard.filter(
      ({ requestSubject: subject }) => !(coveredBy(subjects, subject) && coveredBy(consumed, subject)),
    );
  }
  const remedy =
    "Start the service, or correct request_subject. One behind a leaf node or in another account cannot be seen from here.";
  const results = unheard.map(({ command, requestSubject }) =>
    error(`No service listens on ${requestSubject}, for "${command}".`, remedy),
  );
  const count = settings.registry.list().filter(({ http }) => !http).length;
  const aside = count < settings.registry.list().length ? " HTTP services were not tried." : "";
  return orElse(results, `Every command has a service listening. Commands: ${count}.${aside}`);
}
