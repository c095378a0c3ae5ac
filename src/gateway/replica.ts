import { ControlServer } from "../ingress/control/control-server.js";
import type { Backend } from "../ingress/submitter.js";
import type { Policy } from "../policy/policy.js";
import { endpointSubject } from "../protocol/addresses.js";
import { messageOf } from "../protocol/text.js";
import type { CommandMapping } from "../registry/mapping.js";
import { checkMapping, checkSubject } from "../registry/reserved-subjects.js";
import { Worker } from "../runtime/worker.js";
import type { Signal } from "../time/signal.js";
import { abortable, within } from "../time/wait.js";
import { connect } from "../transport/connect.js";
import type { Connection, QueueStats } from "../transport/ports.js";
import { topologyOf } from "./topology.js";
import { commandWarnings, policyWarnings } from "./warnings.js";
import { type ReplicaSettings, wire } from "./wiring.js";

/** A gateway that is connected and consuming. */
export interface Replica {
  isConsuming(): boolean;
  inFlight(): number;
  queueStats(): Promise<QueueStats>;
  readonly ending: Connection["ending"];
  readonly backend: Backend;
  /** It may be called again with a shorter grace. */
  stop(graceSeconds: number): Promise<void>;
}

/** Connects once and wires the parts together. If it fails or is aborted, nothing stays open. */
export async function startReplica(settings: ReplicaSettings, signal: Signal): Promise<Replica> {
  const { addresses } = settings;
  for (const mapping of settings.registry.list()) checkMapping(mapping, addresses);
  for (const subject of settings.extraResponseSubjects) checkSubject(subject, "extraResponseSubjects", addresses);
  const connection = await connect(settings, { log: settings.logger }, signal);
  try {
    return await consume(connection, settings, signal);
  } catch (error) {
    await connection.close();
    throw error;
  }
}

async function consume(connection: Connection, settings: ReplicaSettings, signal: Signal): Promise<Replica> {
  const { bus } = connection;
  const { addresses, registry, logger } = settings;
  const topology = topologyOf(settings, addresses);
  const wiring = await abortable(wire(connection, topology, settings), signal);
  const { stream, responses, policies, handler, endpoint, control } = wiring;
  for (const subject of topology.responseSubjects) responses.subscribe(subject);
  const warnAbout = async (mappings: CommandMapping[]): Promise<void> => {
    for (const warning of await commandWarnings(settings, mappings)) logger.warn(warning);
  };
  void warnAbout(registry.list());
  const unwatch = registry.watch({
    check: (mapping) => checkMapping(mapping, addresses),
    registered: (mapping) => {
      void warnAbout([mapping]);
      const { command, responseSubject } = mapping;
      if (responseSubject === undefined) return;
      responses.subscribe(responseSubject);
      // A run checks again before it sends. Checking now logs the problem before a command meets it.
      stream.capture(responseSubject).catch((error) => {
        logger.error({ command, cause: messageOf(error) }, "Could not capture a new response subject");
      });
    },
  });
  const stopWatching = (): void => {
    unwatch();
    control.shared?.stop();
  };
  const controlServer = new ControlServer(bus, addresses, control, topology.durable, logger);
  const open = async (): Promise<() => void> => {
    const [policy] = await Promise.all([policies.get(signal), control.shared?.start()]);
    const lint = (inForce: Policy | undefined): void => {
      for (const warning of policyWarnings(inForce, settings)) logger.warn(warning);
    };
    lint(policy);
    policies.onChange = lint;
    const unregister = await connection.advertise(endpointSubject(topology.stream.name), (request) => {
      endpoint.handle(request).catch(() => {});
    });
    await bus.flush();
    return unregister;
  };
  const stopAdvertising = await abortable(open(), signal).catch((error) => {
    stopWatching();
    throw error;
  });
  const worker = new Worker(stream, (delivery, runSignal) => handler.handle(delivery, runSignal), settings);

  return {
    isConsuming: () => worker.isConsuming(),
    inFlight: () => worker.inFlight(),
    queueStats: () => stream.queueStats(),
    ending: connection.ending,
    backend: { bus, runs: wiring.runs, approvals: control.approvals, ownRuns: control.ownRuns },
    async stop(graceSeconds) {
      stopWatching();
      stopAdvertising();
      await Promise.all([controlServer.close(), worker.stop(graceSeconds * 1000)]);
      // Gets the last acknowledgements out. Any that are lost only cause a repeated reply.
      await within(bus.flush(), 1000).catch(() => {});
      await connection.close();
    },
  };
}
