import { assemble } from "./assembly.js";
import { ControlDesk } from "./control/desk.js";
import type { GatewaySettings } from "./options.js";
import { type Addresses, namespaced } from "./protocol/addresses.js";
import { isAtOrBelow } from "./protocol/subjects.js";
import { messageOf } from "./protocol/text.js";
import type { CommandMapping } from "./registry/mapping.js";
import { Handler } from "./run/handler.js";
import { Worker } from "./run/worker.js";
import { abortable, within } from "./time/wait.js";
import { chooseTransport } from "./transport/options.js";
import type { Connection, Layout } from "./transport/ports.js";

const WEEK_SECONDS = 7 * 86_400;

/** A gateway that is connected and consuming. */
export interface Replica {
  stop(): Promise<void>;
}

/** Connects once and wires the parts together. If it fails or is aborted, nothing stays open. */
export async function startReplica(
  settings: GatewaySettings,
  addresses: Addresses,
  signal: AbortSignal,
): Promise<Replica> {
  for (const mapping of settings.registry.list()) checkMapping(mapping, addresses);
  for (const subject of settings.extraResponseSubjects) checkSubject(subject, "extraResponseSubjects", addresses);
  const connection = await chooseTransport(settings, { log: settings.logger }).connect(signal);
  try {
    return await consume(connection, settings, addresses, signal);
  } catch (error) {
    await connection.close();
    throw error;
  }
}

async function consume(
  connection: Connection,
  settings: GatewaySettings,
  addresses: Addresses,
  signal: AbortSignal,
): Promise<Replica> {
  const { registry, logger } = settings;
  const layout = layoutOf(settings, addresses);
  const parts = await abortable(assemble(connection, layout, settings, addresses), signal);
  const { bus, stream, responses } = parts;
  for (const subject of responseSubjects(settings)) responses.follow(subject);
  const desk = new ControlDesk(parts, layout.durable, logger);
  await abortable(Promise.all([bus.flush(), parts.policies.get(signal)]), signal);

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
  const handler = new Handler(parts, logger);
  const worker = new Worker(stream, (delivery, runSignal) => handler.handle(delivery, runSignal), settings);

  return {
    async stop() {
      unwatch();
      await Promise.all([desk.close(), worker.stop(settings.stopGraceSeconds * 1000)]);
      // Gets the last acknowledgements out. Any that are lost only cause a repeated reply.
      await within(bus.flush(), 1000).catch(() => {});
      await connection.close();
    },
  };
}

function responseSubjects({ registry, extraResponseSubjects }: GatewaySettings): string[] {
  return [...registry.allResponseSubjects(), ...extraResponseSubjects];
}

function layoutOf(settings: GatewaySettings, addresses: Addresses): Layout {
  const { namespace, stream, durable, ackWaitSeconds } = settings;
  return {
    stream: { ...stream, name: namespaced(namespace, stream.name) },
    // A command must never come again after the journal has forgotten that it ran.
    journalMaxAgeSeconds: Math.max(WEEK_SECONDS, 2 * stream.maxAgeSeconds),
    durable: namespaced(namespace, durable),
    ackWaitSeconds,
    commandSubject: addresses.commands(),
    actorSubjects: addresses.commands("*"),
    responseSubjects: responseSubjects(settings),
  };
}

function checkMapping(mapping: CommandMapping, addresses: Addresses): void {
  for (const field of ["requestSubject", "responseSubject"] as const) {
    checkSubject(mapping[field], `mapping "${mapping.command}": ${field}`, addresses);
  }
}

function checkSubject(subject: string | undefined, what: string, addresses: Addresses): void {
  if (subject !== undefined && (addresses.isReserved(subject) || isAtOrBelow(addresses.replies(), subject))) {
    throw new TypeError(`Invalid ${what}: ${subject} is one of the gateway's own subjects`);
  }
}
