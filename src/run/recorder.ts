import type { Logger } from "pino";
import { messageOf } from "../protocol/text.js";
import type { Happening } from "../protocol/timeline.js";
import type { Metrics } from "../telemetry/metrics.js";
import type { RunEvent } from "./events.js";
import { statusOf } from "./reply.js";
import { fold, type Run } from "./run.js";
import { happeningOf } from "./timeline.js";

/** Something that has just been journaled. `command` is the registered one, once that is known. */
export type GatewayEvent = Happening & { correlation_id: string; command?: string };

/** It is not awaited, it gets copies, and what it throws or rejects with is only logged. */
export type EventListener = (event: GatewayEvent) => unknown;

/** Tells the metrics and the embedder of each run event. Only the writer whose append won tells, so each counts once. */
export class Recorder {
  readonly #metrics: Metrics | undefined;
  readonly #listener: EventListener | undefined;
  readonly #log: Logger;

  constructor(metrics: Metrics | undefined, listener: EventListener | undefined, log: Logger) {
    this.#metrics = metrics;
    this.#listener = listener;
    this.#log = log;
  }

  /** The last `count` of a run's events are new. */
  appended(events: readonly RunEvent[], count: number): void {
    if (!this.#metrics && !this.#listener) return;
    const run = fold(events);
    let step = 0;
    for (const [index, event] of events.entries()) {
      if (event.type === "planned") step++;
      if (index < events.length - count) continue;
      this.#count(event, run);
      if (this.#listener) void this.#tell(this.#listener, event, step, run);
    }
  }

  #count(event: RunEvent, run: Run): void {
    if (event.type === "decided") this.#metrics?.decisions.inc({ decision: event.decision, rule: event.rule });
    if (event.type !== "finished") return;
    const outcome = event.outcome.kind === "failure" ? event.outcome.failure.error : statusOf(run, event.outcome);
    this.#metrics?.runs.inc({ command: run.route?.command ?? "", outcome });
  }

  async #tell(listener: EventListener, event: RunEvent, step: number, run: Run): Promise<void> {
    // A cancellation that came before the run's start is told of by the outcome.
    const { correlation_id } = run.start ?? {};
    if (correlation_id === undefined) return;
    try {
      await listener(
        structuredClone({ correlation_id, command: run.route?.command, ...happeningOf(event, step, run) }),
      );
    } catch (error) {
      this.#log.warn({ correlation_id, type: event.type }, "The onEvent listener failed");
      if (error instanceof Error) this.#log.debug({ correlation_id, cause: messageOf(error) }, "The listener's error");
    }
  }
}
