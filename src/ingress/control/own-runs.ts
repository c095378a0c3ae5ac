import { fold, isCancelled, waitingStep } from "../../core/run.js";
import { idempotencyKeyOf } from "../../core/sending.js";
import { timelineOf } from "../../core/timeline.js";
import { type RunLog, type RunStore, readRun, runKey } from "../../journal/run-store.js";
import type { Addresses } from "../../protocol/addresses.js";
import { ControlError } from "../../protocol/control.js";
import type { Timeline } from "../../protocol/timeline.js";
import type { Admission } from "../../runtime/admission.js";
import type { Cancellations } from "../../runtime/cancellations.js";
import type { ParkedRuns } from "../../runtime/parked-runs.js";
import type { Signal } from "../../time/signal.js";
import type { CommandStream } from "../../transport/ports.js";
import { QueuedCommands } from "./queued-commands.js";

/** Keeps a timeline of many steps within one message. */
const MAX_TRACED_CHARS = 8000;

interface Dependencies {
  runs: RunStore;
  parkedRuns: ParkedRuns;
  cancellations: Cancellations;
  stream: CommandStream;
  addresses: Addresses;
  admission: Admission;
}

export interface Caller {
  actor: string | undefined;
  /** The actor in the subject of the caller's request. Only `authenticate` can make it differ from `actor`. */
  named: string | undefined;
  signal: Signal;
}

/** Reads and cancels runs on behalf of the actor who started them. Another actor's run is `not_found`. */
export class OwnRuns {
  readonly #deps: Dependencies;
  readonly #queued: QueuedCommands;

  constructor(deps: Dependencies) {
    this.#queued = new QueuedCommands(deps.stream);
    this.#deps = deps;
  }

  async load(caller: Caller, correlationId: string): Promise<RunLog> {
    const log = await this.#deps.runs.load(runKey(correlationId));
    const isQueued = !fold(log.events).start && (await this.#isInStream(caller, correlationId));
    // It may have started, and even finished, while we looked.
    await log.catchUp();
    const { start } = fold(log.events);
    if (start ? start.actor !== caller.actor : !isQueued) throw notFound();
    return log;
  }

  async timeline(caller: Caller, correlationId: string): Promise<Timeline> {
    await this.load(caller, correlationId);
    const entries = await readRun(this.#deps.runs.access.journal, runKey(correlationId));
    const { start } = fold(entries.flatMap(({ events }) => events));
    return timelineOf(correlationId, start && start.actor === caller.actor ? entries : [], MAX_TRACED_CHARS);
  }

  /** Once this resolves, the run's outcome will be `cancelled`. */
  async cancel(caller: Caller, correlationId: string): Promise<void> {
    const { parkedRuns, cancellations } = this.#deps;
    const { actor: by, signal } = caller;
    const log = await this.load(caller, correlationId);
    for (;;) {
      const run = fold(log.events);
      if (run.start && run.start.actor !== by) throw notFound();
      const step = run.steps.at(-1);
      if (run.outcome) throw new ControlError("already_settled", "The run has finished.");
      if (isCancelled(run, by)) return cancellations.announce(correlationId, step && idempotencyKeyOf(run, step));
      const waiting = waitingStep(run);
      if (!waiting) await log.append([{ type: "cancelled", by }], signal);
      else if (await parkedRuns.answer(log, waiting.parked.approval_id, { verdict: "cancelled", by }, signal)) return;
    }
  }

  /** Nothing is journaled until there is a plan, so a command that waits or is being planned is only in the stream. */
  async #isInStream(caller: Caller, correlationId: string): Promise<boolean> {
    const { addresses, admission } = this.#deps;
    for await (const message of this.#queued.find(addresses.commands(caller.named), correlationId, caller.signal)) {
      // Its token may have expired since it was admitted. A cancellation counts only for the run's own actor anyway.
      const { actor } = await admission.identify(message, caller.named, caller.signal);
      if (actor === caller.actor) return true;
    }
    return false;
  }
}

function notFound(): ControlError {
  return new ControlError("not_found", "This actor has no run with that correlation id.");
}
