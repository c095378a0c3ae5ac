import type { Logger } from "pino";
import type { EventOf, RunEvent } from "../core/events.js";
import { statusOf } from "../core/reply.js";
import { fold, type Run } from "../core/run.js";
import { detailsOf, stepCounter } from "../core/timeline.js";
import { offerOf } from "../core/turn.js";
import { messageOf } from "../protocol/text.js";
import type { EventDetails } from "../protocol/timeline.js";
import type { Metrics } from "../telemetry/metrics.js";

/** Something that has just been journaled. `command` is the registered one, once that is known. */
export type GatewayEvent = EventDetails & { correlation_id: string; command?: string };

/** It is not awaited, it gets copies, and what it throws or rejects with is only logged. */
export type EventListener = (event: GatewayEvent) => unknown;

/** Passes run events to the metrics and to `onEvent`. Only the replica whose append won does so, so each counts once. */
export class RunObserver {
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
    const numberOf = stepCounter(run);
    for (const [index, event] of events.entries()) {
      const step = numberOf(event);
      if (index < events.length - count) continue;
      this.#count(event, run);
      if (this.#listener) void this.#notify(this.#listener, event, step, run);
    }
  }

  #count(event: RunEvent, run: Run): void {
    if (event.type === "decided") this.#metrics?.decisions.inc({ decision: event.decision, rule: event.rule });
    if (event.type === "turn") this.#metrics?.turns.inc();
    if (event.type === "planned") this.#countPlan(event);
    if (event.type !== "finished") return;
    const offer = offerOf(run);
    if (offer) this.#metrics?.confirmations.inc({ command: offer.command, stage: "asked" });
    const outcome = event.outcome.kind === "failure" ? event.outcome.failure.error : statusOf(run, event.outcome);
    this.#metrics?.runs.inc({ command: run.route?.command ?? "", outcome });
  }

  #countPlan({ request, sources, confirmed }: EventOf<"planned">): void {
    if (confirmed) this.#metrics?.confirmations.inc({ command: request.command, stage: "confirmed" });
    else for (const [, source] of sources?.values ?? []) this.#metrics?.values.inc({ source });
  }

  async #notify(listener: EventListener, event: RunEvent, step: number, run: Run): Promise<void> {
    // A cancellation that came before the run's start has no id to report. The outcome will show it.
    const { correlation_id } = run.start ?? {};
    if (correlation_id === undefined) return;
    try {
      const details = detailsOf(event, step, run);
      if (details) await listener(structuredClone({ correlation_id, command: run.route?.command, ...details }));
    } catch (error) {
      this.#log.warn({ correlation_id, type: event.type }, "The onEvent listener failed");
      if (error instanceof Error) this.#log.debug({ correlation_id, cause: messageOf(error) }, "The listener's error");
    }
  }
}
