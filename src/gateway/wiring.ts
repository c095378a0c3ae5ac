import { Conversations } from "../conversation/conversations.js";
import { RecentTurns } from "../conversation/recent-turns.js";
import { Approvals } from "../ingress/control/approvals.js";
import type { ControlDependencies } from "../ingress/control/control-server.js";
import { OwnRuns } from "../ingress/control/own-runs.js";
import { RequestEndpoint } from "../ingress/request-endpoint.js";
import { RunStore } from "../journal/run-store.js";
import { Planner } from "../planner/planner.js";
import { ResponseChecker } from "../planner/response-check.js";
import { PolicyInForce } from "../policy/in-force.js";
import { type Addresses, cancellationSubject, HTTP_INBOX } from "../protocol/addresses.js";
import { isAtOrBelow } from "../protocol/subjects.js";
import { SharedMappings } from "../registry/shared-mappings.js";
import { SharedWatcher } from "../registry/shared-watcher.js";
import { ActionRunner } from "../runtime/action-runner.js";
import { Admission } from "../runtime/admission.js";
import { Cancellations } from "../runtime/cancellations.js";
import { DeliveryHandler } from "../runtime/delivery-handler.js";
import { ParkedRuns } from "../runtime/parked-runs.js";
import { PlanEvictions } from "../runtime/plan-evictions.js";
import { PolicyEnforcer } from "../runtime/policy-enforcer.js";
import { ReplySender } from "../runtime/reply-sender.js";
import { RunObserver } from "../runtime/run-observer.js";
import { Throttle } from "../runtime/throttle.js";
import { ResponseRouter } from "../targets/nats/response-router.js";
import { targetFactory } from "../targets/target-factory.js";
import type { Metrics } from "../telemetry/metrics.js";
import { RunTelemetry } from "../telemetry/run-telemetry.js";
import type { CommandStream, Connection, Topology } from "../transport/ports.js";
import { Publisher } from "../transport/publisher.js";
import type { GatewaySettings } from "./options.js";
import { commandWarnings } from "./warnings.js";

export type ReplicaSettings = GatewaySettings & { addresses: Addresses; metrics?: Metrics };

/** What a replica starts and stops. */
export interface Wiring {
  stream: CommandStream;
  responses: ResponseRouter;
  policies: PolicyInForce;
  handler: DeliveryHandler;
  endpoint: RequestEndpoint;
  control: ControlDependencies;
  runs: RunStore;
}

/** Opens the streams and builds a replica's objects. Nothing consumes yet. */
export async function wire(connection: Connection, topology: Topology, settings: ReplicaSettings): Promise<Wiring> {
  const { bus } = connection;
  const { addresses, metrics, registry, logger, extraResponseSubjects, sharedRegistry } = settings;
  const { stream, wakeUps } = await connection.open(topology);
  const records = connection.records(topology.stream.name);
  const observer = new RunObserver(metrics, settings.onEvent, logger);
  const planner = new Planner(settings);
  const notices = cancellationSubject(topology.stream.name);
  const evictions = new PlanEvictions(bus, notices, planner, registry);
  const recentTurns = new RecentTurns();
  const runs = new RunStore({ journal: records.journal, bus }, (events, count) => {
    observer.appended(events, count);
    evictions.appended(events);
    recentTurns.appended(events);
  });
  const policies = new PolicyInForce(bus, records.policies, settings.policy, logger);
  const isTaken = (subject: string): boolean =>
    registry.isServiceSubject(subject) || extraResponseSubjects.includes(subject) || isAtOrBelow(bus.inbox, subject);
  const { authenticate, http } = settings;
  const replySubjects = settings.replySubjects?.concat(http?.api ? `${HTTP_INBOX}.>` : []);
  const { journal } = records;
  const admission = new Admission({ addresses, policies, replySubjects, authenticate, journal, logger, isTaken });
  const publisher = new Publisher(bus, stream, settings.compressOutbound);
  const cancellations = new Cancellations(bus, notices);
  const responses = new ResponseRouter(bus, stream);
  const parkedRuns = new ParkedRuns(runs, wakeUps);
  const actions = {
    planner,
    responses: new ResponseChecker(registry),
    policy: new PolicyEnforcer(policies, new Throttle(runs.access), settings),
    conversations: new Conversations(runs.access, settings, recentTurns),
    createTarget: targetFactory({ bus, stream, publisher, responses }, { registry, logger }),
    publisher,
  };
  const driver = {
    runs,
    parkedRuns,
    publisher,
    replies: new ReplySender(publisher, records.letters, addresses),
    createActionRunner: () => new ActionRunner(actions),
    maxCommandAgeMs: settings.maxCommandAgeSeconds * 1000,
  };
  const source = { addresses, consumer: topology.durable };
  const createTelemetry = (): RunTelemetry => new RunTelemetry(source, metrics);
  return {
    stream,
    responses,
    policies,
    runs,
    handler: new DeliveryHandler({ admission, cancellations, driver, createTelemetry, log: logger }),
    endpoint: new RequestEndpoint(bus, addresses, admission, publisher),
    control: {
      admission,
      publisher,
      registry,
      approvals: new Approvals(runs, parkedRuns, wakeUps, planner),
      environment: settings.environment,
      warningsOf: (mappings) => commandWarnings(settings, mappings),
      ownRuns: new OwnRuns({ runs, parkedRuns, cancellations, stream, addresses, admission }),
      shared: sharedRegistry && new SharedWatcher(records.shared, new SharedMappings(registry, sharedRegistry), logger),
    },
  };
}
