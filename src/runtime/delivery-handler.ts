import type { Logger } from "pino";
import { isTurn } from "../protocol/command.js";
import { isGatewayReply } from "../protocol/message.js";
import { messageOf } from "../protocol/text.js";
import type { RunTelemetry } from "../telemetry/run-telemetry.js";
import { Mutex } from "../time/mutex.js";
import type { Signal } from "../time/signal.js";
import { backOff } from "../time/wait.js";
import { type Delivery, RetryableError } from "../transport/ports.js";
import type { Admission } from "./admission.js";
import type { Cancellations } from "./cancellations.js";
import { CrashCounter, TooManyCrashes } from "./crash-counter.js";
import type { RunContext } from "./run-context.js";
import { type DriveResult, type DriverDependencies, RunDriver } from "./run-driver.js";

const MAX_RETRY_MS = 10_000;
const MAX_DEFER_MS = 2000;

export interface HandlerDependencies {
  admission: Admission;
  cancellations: Cancellations;
  driver: DriverDependencies;
  createTelemetry(): RunTelemetry;
  log: Logger;
}

/** Runs a delivered command or wake-up, and then acks, naks or terminates the delivery. */
export class DeliveryHandler {
  readonly #deps: HandlerDependencies;
  readonly #crashIsolation = new Mutex();

  constructor(deps: HandlerDependencies) {
    this.#deps = deps;
  }

  /** Never rejects. */
  async handle(delivery: Delivery, stopping: Signal): Promise<void> {
    const { admission, cancellations, driver } = this.#deps;
    const telemetry = this.#deps.createTelemetry();
    let { log } = this.#deps;
    try {
      const admitted = await (delivery.kind === "command"
        ? admission.admit(delivery, stopping)
        : driver.parkedRuns.wake(delivery, stopping));
      if (!admitted) return delivery.ack();
      if ("sleepMs" in admitted) return delivery.nak(admitted.sleepMs);
      const { correlationId, actor } = admitted;
      log = log.child({ correlation_id: correlationId });
      if (isGatewayReply(delivery.message)) {
        log.warn("Ignored a gateway's reply that arrived on the command subject");
        return delivery.term();
      }
      const result = await cancellations.restartOnCancel(correlationId, stopping, (signal, isKnown) => {
        const crashes = new CrashCounter(driver.runs.access, delivery, this.#crashIsolation, signal);
        const context = { correlationId, actor, signal, log, telemetry, delivery, admitted, crashes };
        // A resent turn must find its run before it touches the conversation.
        const isInConversation = "command" in admitted.content && isTurn(admitted.content.command);
        const readFirst = isKnown || isInConversation || delivery.maybeSeen || delivery.kind === "wake-up";
        return new RunDriver(driver, context).drive(readFirst).catch((error) => this.#countCrash(context, error));
      });
      if (result === "parked") delivery.ack();
      if (result === "defer") delivery.nak(backOff(delivery.count, MAX_DEFER_MS));
      if (result === "unanswerable") delivery.term();
    } catch (error) {
      if (stopping.aborted) return delivery.nak(0);
      const cause = error instanceof RetryableError ? error.message : "a crash";
      log.warn({ cause }, "The command will be tried again");
      log.debug({ cause: messageOf(error) }, "What interrupted the run");
      delivery.nak(backOff(delivery.count, MAX_RETRY_MS));
    } finally {
      telemetry.end();
    }
  }

  /** Rethrows the error, unless the command has now crashed too often. Its run then ends with a dead letter. */
  async #countCrash(context: RunContext, error: unknown): Promise<DriveResult | "unanswerable"> {
    const { driver } = this.#deps;
    let cause = error;
    try {
      if (isCrash(error, context) && !(error instanceof TooManyCrashes)) await context.crashes.crashed(error);
    } catch (thrown) {
      cause = thrown;
    }
    if (!(cause instanceof TooManyCrashes)) throw cause;
    try {
      return await new RunDriver(driver, context).drive(true, cause.message);
    } catch (again) {
      if (!isCrash(again, context)) throw again;
      // Not even an error can be recorded or published, as under a tiny max_payload.
      await driver.replies.deadLetter(context, cause.message, true);
      return "unanswerable";
    }
  }
}

/** Neither an outage nor a stop is the command's fault. */
function isCrash(error: unknown, { signal }: RunContext): boolean {
  return !(error instanceof RetryableError || signal.aborted);
}
