import type { RunEvent } from "../core/events.js";
import { fold } from "../core/run.js";
import { askedInput } from "../core/turn.js";
import { inputKey } from "../planner/answer-cache.js";
import type { Planner } from "../planner/planner.js";
import type { CommandRegistry } from "../registry/registry.js";
import { type Bus, RetryableError } from "../transport/ports.js";

const HEADER = "x-forget-plan";

/**
 * Takes a plan out of every replica's cache once a service has failed it or an approver has rejected it. The notice
 * shares the subject of cancellations, which a gateway's NATS user may use already.
 */
export class PlanEvictions {
  readonly #bus: Bus;
  readonly #subject: string;
  readonly #planner: Planner;
  readonly #registry: CommandRegistry;

  constructor(bus: Bus, subject: string, planner: Planner, registry: CommandRegistry) {
    this.#bus = bus;
    this.#subject = subject;
    this.#planner = planner;
    this.#registry = registry;
    bus.subscribe(subject, ({ headers }) => headers[HEADER] && planner.forget(headers[HEADER]));
  }

  /** Called with a run's events after each append, and so before its reply. */
  appended(events: readonly RunEvent[]): void {
    if (events.at(-1)?.type !== "finished" || !events.some(discreditsPlan)) return;
    const run = fold(events);
    if (!this.#registry.get(run.route?.command ?? "")?.planCacheSeconds) return;
    const key = inputKey(askedInput(run), run.start?.actor);
    this.#planner.forget(key);
    try {
      this.#bus.publish({ subject: this.#subject, headers: { [HEADER]: key }, body: new Uint8Array() });
    } catch (error) {
      if (!(error instanceof RetryableError)) throw error;
    }
  }
}

function discreditsPlan(event: RunEvent): boolean {
  if (event.type === "finished")
    return event.outcome.kind === "failure" && event.outcome.failure.error === "invalid_service_response";
  return (event.type === "responded" && event.failed) || (event.type === "answered" && event.verdict === "rejected");
}
