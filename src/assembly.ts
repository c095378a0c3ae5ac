import { SharedFollower } from "./control/shared-follower.js";
import type { GatewaySettings } from "./options.js";
import { Planner } from "./planner/planner.js";
import { PolicyInForce } from "./policy/in-force.js";
import { type Addresses, cancellationSubject } from "./protocol/addresses.js";
import { isAtOrBelow } from "./protocol/subjects.js";
import type { CommandRegistry } from "./registry/registry.js";
import { SharedMappings } from "./registry/shared-mappings.js";
import { Admission } from "./run/admission.js";
import type { HandlerPorts } from "./run/handler.js";
import { Interruptions } from "./run/interruptions.js";
import { Judge } from "./run/judge.js";
import { Outbox } from "./run/outbox.js";
import { Parking } from "./run/parking.js";
import { Recorder } from "./run/recorder.js";
import { Responses } from "./run/responses.js";
import { Throttle } from "./run/throttle.js";
import type { Metrics } from "./telemetry/metrics.js";
import type { Connection, Layout, WakeUps } from "./transport/ports.js";

export type ReplicaSettings = GatewaySettings & { metrics?: Metrics };

export type Parts = HandlerPorts & {
  wakeUps: WakeUps;
  policies: PolicyInForce;
  registry: CommandRegistry;
  shared?: SharedFollower;
};

/** Opens the streams, and builds the parts that runs and clients' requests are served with. Nothing consumes yet. */
export async function assemble(
  connection: Connection,
  layout: Layout,
  settings: ReplicaSettings,
  addresses: Addresses,
): Promise<Parts> {
  const { bus } = connection;
  const { registry, logger, extraResponseSubjects, replySubjects, authenticate, sharedRegistry } = settings;
  const { stream, wakeUps } = await connection.open(layout);
  const { journal, letters, policies: history, shared: bucket } = connection.records(layout.stream.name);
  const policies = new PolicyInForce(bus, history, settings.policy, logger);
  const recorder = new Recorder(settings.metrics, settings.onEvent, logger);
  const isTaken = (subject: string): boolean =>
    registry.isServiceSubject(subject) || extraResponseSubjects.includes(subject) || isAtOrBelow(bus.inbox, subject);
  return {
    ...{ addresses, bus, stream, wakeUps, journal, letters, policies, registry, recorder },
    metrics: settings.metrics,
    durable: layout.durable,
    shared: sharedRegistry && new SharedFollower(bucket, new SharedMappings(registry, sharedRegistry), logger),
    admission: new Admission({ addresses, policies, replySubjects, authenticate, logger, isTaken }),
    planner: new Planner(settings),
    judge: new Judge(policies, new Throttle({ journal, bus }), settings),
    parking: new Parking({ journal, bus, wakeUps, recorder }),
    interruptions: new Interruptions(bus, cancellationSubject(layout.stream.name)),
    outbox: new Outbox(bus, stream, settings.compressOutbound),
    responses: new Responses(bus, stream),
    maxCommandAgeMs: settings.maxCommandAgeSeconds * 1000,
  };
}
