import { cancellationSubject, endpointSubject, recordStream } from "../protocol/addresses.js";
import { coveredBy } from "../protocol/subjects.js";
import type { UserFacts } from "../transport/nats/inspector.js";
import { WAKE_CONSUMER } from "../transport/nats/wake-ups.js";
import { type CheckResult, type Deployment, error, orElse, skipped, some, warning } from "./finding.js";

type Operation = "publish" | "subscribe";

/** Holds what the server says that this user may do against what a gateway does. Trying it out would send things. */
export async function checkPermissions(
  deployment: Omit<Deployment, "streams" | "subscriptions">,
): Promise<CheckResult[]> {
  const user = await deployment.inspector.user();
  if (!user) {
    return [
      skipped("The server does not say what this user may do.", "Allow it $SYS.REQ.USER.INFO, on NATS 2.10 or later."),
    ];
  }
  const stream = deployment.topology.stream.name;
  const optional = {
    publish: [deployment.addresses.commands(), "_INBOX.any"],
    subscribe: [endpointSubject(stream), "$SRV.PING"],
  };
  const results = (["publish", "subscribe"] as const).flatMap((operation) => {
    const [vital, extra] = [needed(deployment)[operation], optional[operation]].map((subjects) =>
      [...new Set(subjects)].filter((subject) => !isAllowed(user, operation, subject)),
    );
    const remedy = `Add that to the user's ${operation} permissions. This is a fault only if it is the gateway's user.`;
    return [
      !!vital?.length && error(`This user may not ${operation} on ${some(vital)}.`, remedy),
      !!extra?.length &&
        warning(`Plain requests cannot work: this user may not ${operation} on ${some(extra)}.`, remedy),
    ];
  });
  return orElse(results, "This user may do what a gateway does.");
}

function needed({
  settings,
  addresses,
  topology,
}: Pick<Deployment, "settings" | "addresses" | "topology">): Record<Operation, string[]> {
  const stream = topology.stream.name;
  const [journal, wake] = [recordStream(stream, "journal"), recordStream(stream, "wake")];
  const records = [journal, wake, recordStream(stream, "policy")];
  const consumers = [
    `${stream}.${topology.durable}`,
    `${stream}.${topology.durable}-actors`,
    `${wake.name}.${WAKE_CONSUMER}`,
  ];
  return {
    publish: [
      ...settings.registry.list().map(({ requestSubject }) => requestSubject),
      ...[addresses.replies(), addresses.replies("any.one"), cancellationSubject(stream)],
      ...[`${journal.prefix}.run.any`, `${wake.prefix}.timer.any`, `${recordStream(stream, "dead").prefix}.any.body`],
      ...[
        "$JS.API.INFO",
        "$JS.API.STREAM.LIST",
        `$JS.API.STREAM.INFO.${stream}`,
        `$JS.ACK.${stream}.${topology.durable}.1`,
      ],
      `$JS.API.STREAM.MSG.GET.${stream}`,
      ...["INFO", "MSG.NEXT"].flatMap((verb) => consumers.map((consumer) => `$JS.API.CONSUMER.${verb}.${consumer}`)),
      ...records.flatMap(({ name }) => [`$JS.API.STREAM.INFO.${name}`, `$JS.API.STREAM.MSG.GET.${name}`]),
      `$JS.API.STREAM.MSG.DELETE.${wake.name}`,
    ],
    subscribe: [...topology.responseSubjects, addresses.control(">"), cancellationSubject(stream), "_INBOX.any.one"],
  };
}

function isAllowed({ permissions }: UserFacts, operation: Operation, subject: string): boolean {
  // A rule for subscribing may name a queue group after its subject.
  const [allow, deny] = [permissions?.[operation]?.allow, permissions?.[operation]?.deny];
  const allowed = allow?.map((rule) => rule.split(" ")[0] ?? "");
  return (!allowed || coveredBy(allowed, subject)) && !coveredBy(deny ?? [], subject);
}
