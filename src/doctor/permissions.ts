import { cancellationSubject, endpointSubject, recordStream } from "../protocol/addresses.js";
import { coveredBy } from "../protocol/subjects.js";
import type { UserFacts } from "../transport/nats/inspector.js";
import { WAKE_CONSUMER } from "../transport/nats/wake-ups.js";
import { type CheckResult, type Deployment, error, orElse, skipped, some, warning } from "./finding.js";

type Operation = "publish" | "subscribe";
type Configured = Omit<Deployment, "streams" | "subscriptions">;

/** Compares the permissions that the server reports with those a gateway needs. Testing them would publish messages. */
export async function checkPermissions(deployment: Configured): Promise<CheckResult[]> {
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
    const refused = (subjects: string[]): string[] =>
      [...new Set(subjects)].filter((one) => !isAllowed(user, operation, one));
    const { apiPrefix } = deployment.inspector.server;
    const vital = refused(needed(deployment)[operation].map((subject) => subject.replace("$JS.API", () => apiPrefix)));
    const extra = refused(optional[operation]);
    const remedy = `Add that to the user's ${operation} permissions. This is a fault only if it is the gateway's user.`;
    return [
      vital.length > 0 && error(`This user may not ${operation} on ${some(vital)}.`, remedy),
      extra.length > 0 &&
        warning(`Plain requests cannot work: this user may not ${operation} on ${some(extra)}.`, remedy),
    ];
  });
  const newAck = `$JS.ACK.domain.account.${stream}.${deployment.topology.durable}.1`;
  if (
    isAllowed(user, "publish", `$JS.ACK.${stream}.${deployment.topology.durable}.1`) &&
    !isAllowed(user, "publish", newAck)
  )
    results.push(
      warning(
        "This user could not acknowledge commands on a server with js_ack_fc_v2.",
        "Allow it to publish on $JS.ACK.>",
      ),
    );
  return orElse(results, "This user may do what a gateway does.");
}

function needed({ settings, addresses, topology }: Configured): Record<Operation, string[]> {
  const stream = topology.stream.name;
  const journal = recordStream(stream, "journal");
  const wake = recordStream(stream, "wake");
  const records = [journal, wake, recordStream(stream, "policy")];
  const consumers = [
    `${stream}.${topology.durable}`,
    `${stream}.${topology.durable}-actors`,
    `${wake.name}.${WAKE_CONSUMER}`,
  ];
  return {
    publish: [
      ...settings.registry.list().flatMap(({ requestSubject, http }) => (http ? [] : requestSubject)),
      ...(settings.http?.api ? [addresses.commands("any")] : []),
      ...[addresses.replies(), addresses.replies("any.one"), cancellationSubject(stream)],
      ...[`${journal.prefix}.run.any`, `${wake.prefix}.timer.any`, `${recordStream(stream, "dead").prefix}.any.body`],
      ...["$JS.API.INFO", "$JS.API.STREAM.LIST", `$JS.API.STREAM.INFO.${stream}`],
      ...[`$JS.ACK.${stream}.${topology.durable}.1`, `$JS.API.STREAM.MSG.GET.${stream}`],
      ...["INFO", "MSG.NEXT"].flatMap((verb) => consumers.map((consumer) => `$JS.API.CONSUMER.${verb}.${consumer}`)),
      ...records.flatMap(({ name }) => [`$JS.API.STREAM.INFO.${name}`, `$JS.API.STREAM.MSG.GET.${name}`]),
      `$JS.API.STREAM.MSG.DELETE.${wake.name}`,
    ],
    subscribe: [
      ...(settings.http?.api ? [addresses.replies("*.http.>")] : []),
      ...topology.responseSubjects,
      addresses.control(">"),
      cancellationSubject(stream),
      "_INBOX.any.one",
    ],
  };
}

function isAllowed({ permissions }: UserFacts, operation: Operation, subject: string): boolean {
  // A rule for subscribing may name a queue group after its subject.
  const { allow, deny } = permissions?.[operation] ?? {};
  const allowed = allow?.map((rule) => rule.split(" ")[0] ?? "");
  return (!allowed || coveredBy(allowed, subject)) && !coveredBy(deny ?? [], subject);
}
