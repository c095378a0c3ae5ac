import { admittedFrom, continues } from "../core/admitted-command.js";
import type { RunEvent } from "../core/events.js";
import { afterConflict, afterTooLarge } from "../core/failed-append.js";
import { nextAction } from "../core/next-action.js";
import { replyOf } from "../core/reply.js";
import { apply, fold, type Run, responsibleMessageId } from "../core/run.js";
import { type RunLog, type RunStore, runKey } from "../journal/run-store.js";
import { TerminalError } from "../protocol/failure.js";
import type { Draft } from "../protocol/message.js";
import type { Publisher } from "../transport/publisher.js";
import type { ActionRunner } from "./action-runner.js";
import type { ParkedRuns } from "./parked-runs.js";
import { publishProgress } from "./progress.js";
import type { ReplySender } from "./reply-sender.js";
import type { RunContext } from "./run-context.js";

export interface DriverDependencies {
  runs: RunStore;
  parkedRuns: ParkedRuns;
  publisher: Publisher;
  replies: ReplySender;
  createActionRunner(): ActionRunner;
  maxCommandAgeMs: number;
}

/** How to settle the delivery. One that is `replied` has been acknowledged already. */
export type DriveResult = "replied" | "parked" | "defer" | "leave";

/** The loop of one attempt at a run: it asks the core for the next action, performs it, and journals the events. */
export class RunDriver {
  readonly #deps: DriverDependencies;
  readonly #journal: RunLog;
  #context: RunContext;
  /** The journaled start that `#context` was last taken from. */
  #resumed: Run["start"];
  #unsaved: RunEvent[] = [];
  #fenced = false;
  /** The reply that was built for the size check, kept so that it need not be built twice. */
  #checked: { run: Run; reply: Draft } | undefined;

  constructor(deps: DriverDependencies, context: RunContext, key = runKey(context.correlationId)) {
    this.#deps = deps;
    this.#context = context;
    this.#journal = deps.runs.open(key);
  }

  /**
   * A first delivery need not read the journal: if it repeats a run, its first append loses and it reads then.
   * @throws RetryableError on a transient failure, and the signal's reason when it aborts.
   */
  async drive(readFirst: boolean, deadLetterReason?: string): Promise<DriveResult> {
    const { maxCommandAgeMs, parkedRuns, publisher, replies, createActionRunner } = this.#deps;
    const actions = createActionRunner();
    if (readFirst) await this.#journal.catchUp();
    let run = fold(this.#journal.events);
    this.#beginTelemetry(run);
    const addEvent = (event: RunEvent): void => {
      this.#unsaved.push(event);
      apply(run, event);
    };
    for (;;) {
      const context = this.#contextFor(run);
      const { admitted } = context;
      const situation = {
        admitted,
        saved: this.#journal.events,
        unsaved: this.#unsaved,
        owner: actions.owner,
        fenced: this.#fenced,
        deadLetterReason,
        now: Date.now(),
        maxCommandAgeMs,
      };
      const action = nextAction(situation, run);
      switch (action.do) {
        case "defer":
        case "leave":
          return action.do;
        case "park":
          await parkedRuns.park(run, action.step.parked);
          publishProgress(publisher, admitted, "awaiting_approval", action.step);
          context.telemetry.conclude(run.route?.command, "awaiting_approval");
          return "parked";
        case "reply": {
          const reply = this.#checked?.run === run ? this.#checked.reply : replyOf(run, action.outcome, admitted);
          await replies.send(run, action.outcome, reply, context);
          return "replied";
        }
        case "refuse": {
          const refused = { ...context, admitted: { ...admitted, content: { failure: action.failure } } };
          return new RunDriver(this.#deps, refused, `refused.${admitted.messageId}`).drive(false, deadLetterReason);
        }
        case "add_event":
          addEvent(action.event);
          break;
        case "append":
          if (!(await this.#append(run))) run = fold(this.#journal.events, this.#unsaved);
          break;
        default:
          for (const event of await actions.perform(action, run, context)) addEvent(event);
      }
    }
  }

  /** Only the journal tells whether the run has a trace already, and whether this is a takeover. */
  #beginTelemetry(run: Run): void {
    const { telemetry, admitted, delivery } = this.#context;
    const isOurs = (responsibleMessageId(run) ?? admitted.messageId) === admitted.messageId;
    telemetry.begin(admitted, (isOurs && run.start?.trace) || admitted.trace || {});
    if (delivery.kind === "command" && delivery.count > 1 && isOurs && !run.outcome) telemetry.tookOver();
  }

  /** A delivery that continues a journaled run goes on with the command as it was first admitted. */
  #contextFor({ start }: Run): RunContext {
    const { admitted: delivered, telemetry } = this.#context;
    if (start && this.#resumed !== start && !this.#unsaved.includes(start) && continues(delivered, start)) {
      const admitted = admittedFrom(start, delivered) ?? delivered;
      this.#resumed = start;
      this.#context = { ...this.#context, admitted, actor: admitted.actor };
    }
    this.#context.admitted.trace = telemetry.headers;
    return this.#context;
  }

  /** Returns whether the journal now ends with exactly the events that were unsaved. */
  async #append(run: Run): Promise<boolean> {
    const { publisher } = this.#deps;
    const { signal, admitted } = this.#context;
    const known = this.#journal.events.length;
    let events = this.#unsaved;
    let won: boolean;
    try {
      // An outcome is final, so one whose reply could never be published must not be recorded.
      const reply = run.outcome && replyOf(run, run.outcome, admitted);
      this.#checked = reply && { run, reply };
      if (reply && publisher.mayBeTooLarge(reply)) await publisher.encode(reply);
      won = await this.#journal.append(events, signal);
    } catch (error) {
      if (!(error instanceof TerminalError)) throw error;
      events = afterTooLarge(this.#journal.events, events, error.failure);
      won = await this.#journal.append(events, signal);
    }
    const isUnchanged = won && events === this.#unsaved && this.#journal.events.length === known + events.length;
    const left = won ? undefined : afterConflict(this.#unsaved, this.#journal.events.slice(known));
    this.#unsaved = left?.unsaved ?? [];
    this.#fenced ||= left?.fenced ?? false;
    return isUnchanged;
  }
}
