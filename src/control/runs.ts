import type { Addresses } from "../protocol/addresses.js";
import { ControlError } from "../protocol/control.js";
import type { Admission } from "../run/admission.js";
import type { Interruptions } from "../run/interruptions.js";
import { fold, isCancelled, waitingStep } from "../run/run.js";
import { type RunLog, runKey, runLog } from "../run/run-log.js";
import type { Signal } from "../time/signal.js";
import type { CommandStream } from "../transport/ports.js";
import type { ApprovalPorts } from "./approvals.js";

/** How far into one sender's backlog we look for a command that has no journal yet. */
const MAX_BACKLOG = 10_000;

export interface RunControlPorts extends ApprovalPorts {
  addresses: Addresses;
  admission: Admission;
  interruptions: Interruptions;
  stream: CommandStream;
}

/** Who asks, and the actor in the subject on which they asked. Only `authenticate` can make the two differ. */
export interface Caller {
  actor: string | undefined;
  named: string | undefined;
  signal: Signal;
}

/** @throws ControlError, the same for a run that does not exist as for someone else's. */
export async function ownRun(ports: RunControlPorts, caller: Caller, correlationId: string): Promise<RunLog> {
  const log = runLog(ports, runKey(correlationId));
  await log.catchUp();
  const isUnstarted = !fold(log.events).start && (await isInStream(ports, caller, correlationId));
  // It may have started, and even finished, while we looked.
  await log.catchUp();
  const { start } = fold(log.events);
  if (start ? start.actor !== caller.actor : !isUnstarted) throw notFound();
  return log;
}

/** Nothing is journaled until there is a plan, so a command that waits or is being planned is only in the stream. */
async function isInStream(
  { stream, addresses, admission }: RunControlPorts,
  caller: Caller,
  correlationId: string,
): Promise<boolean> {
  let seen = 0;
  for await (const { id, message } of stream.unsettled(addresses.commands(caller.named))) {
    caller.signal.throwIfAborted();
    if ((message.headers["x-correlation-id"] || id) === correlationId) {
      // Its token may have expired since it was admitted. A cancellation counts only for the run's own actor anyway.
      const { actor } = await admission.identify(message, caller.named, caller.signal);
      if (actor === caller.actor) return true;
    }
    if (++seen === MAX_BACKLOG)
      throw new ControlError("unavailable", "The backlog is too long to search. Try again later.");
  }
  return false;
}

/** Once this resolves, the run's outcome will be `cancelled`. */
export async function cancelRun(ports: RunControlPorts, caller: Caller, correlationId: string): Promise<void> {
  const { actor, signal } = caller;
  const log = await ownRun(ports, caller, correlationId);
  for (;;) {
    const run = fold(log.events);
    if (run.start && run.start.actor !== actor) throw notFound();
    if (run.outcome) throw new ControlError("already_settled", "The run has finished.");
    if (isCancelled(run, actor)) return ports.interruptions.announce(correlationId);
    const waiting = waitingStep(run);
    if (!waiting) await log.append([{ type: "cancelled", by: actor }], signal);
    else if (await ports.parking.answer(log, waiting.parked.approval_id, { verdict: "cancelled", by: actor }, signal))
      return;
  }
}

function notFound(): ControlError {
  return new ControlError("not_found", "This actor has no run with that correlation id.");
}
