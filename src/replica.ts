import { assemble, type ReplicaSettings } from "./assembly.js";
import { ControlDesk } from "./control/desk.js";
import { takeRequest } from "./control/endpoint.js";
import { layoutOf } from "./layout.js";
import { type Addresses, endpointSubject } from "./protocol/addresses.js";
import type { Message } from "./protocol/message.js";
import { messageOf } from "./protocol/text.js";
import { checkMapping, checkSubject } from "./registry/reach.js";
import { Handler } from "./run/handler.js";
import { Worker } from "./run/worker.js";
import type { Signal } from "./time/signal.js";
import { abortable, within } from "./time/wait.js";
import { connect } from "./transport/connect.js";
import type { Census, Connection } from "./transport/ports.js";

/** A gateway that is connected and consuming. */
export interface Replica {
  isConsuming(): boolean;
  inFlight(): number;
  census(): Promise<Census>;
  stop(): Promise<void>;
}

/** Connects once and wires the parts together. If it fails or is aborted, nothing stays open. */
export async function startReplica(settings: ReplicaSettings, addresses: Addresses, signal: Signal): Promise<Replica> {
  for (const mapping of settings.registry.list()) checkMapping(mapping, addresses);
  for (const subject of settings.extraResponseSubjects) checkSubject(subject, "extraResponseSubjects", addresses);
  const connection = await connect(settings, { log: settings.logger }, signal);
  try {
    return await consume(connection, settings, addresses, signal);
  } catch (error) {
    await connection.close();
    throw error;
  }
}

async function consume(
  connection: Connection,
  settings: ReplicaSettings,
  addresses: Addresses,
  signal: Signal,
): Promise<Replica> {
  const { registry, logger } = settings;
  const layout = layoutOf(settings, addresses);
  const parts = await abortable(assemble(connection, layout, settings, addresses), signal);
  const { bus, stream, responses } = parts;
  for (const subject of layout.responseSubjects) responses.follow(subject);
  const unwatch = registry.watch({
    check: (mapping) => checkMapping(mapping, addresses),
    registered: ({ command, responseSubject }) => {
      if (responseSubject === undefined) return;
      responses.follow(responseSubject);
      // A run checks again before it sends; this is so that the operator hears of a fault first.
      stream.capture(responseSubject).catch((error) => {
        logger.error({ command, cause: messageOf(error) }, "Could not capture a new response subject");
      });
    },
  });
  const stopFollowing = (): void => {
    unwatch();
    parts.shared?.stop();
  };
  const desk = new ControlDesk(parts, layout.durable, logger);
  const take = (request: Message): void => void takeRequest(parts, request).catch(() => {});
  const opening = async (): Promise<() => void> => {
    await Promise.all([parts.policies.get(signal), parts.shared?.start()]);
    const withdraw = await connection.advertise(endpointSubject(layout.stream.name), take);
    await bus.flush();
    return withdraw;
  };
  const withdraw = await abortable(opening(), signal).catch((error) => {
    stopFollowing();
    throw error;
  });
  const handler = new Handler(parts, logger);
  const worker = new Worker(stream, (delivery, runSignal) => handler.handle(delivery, runSignal), settings);

  return {
    isConsuming: () => worker.isConsuming(),
    inFlight: () => worker.inFlight(),
    census: () => stream.census(),
    async stop() {
      stopFollowing();
      withdraw();
      await Promise.all([desk.close(), worker.stop(settings.stopGraceSeconds * 1000)]);
      // Gets the last acknowledgements out. Any that are lost only cause a repeated reply.
      await within(bus.flush(), 1000).catch(() => {});
      await connection.close();
    },
  };
}
