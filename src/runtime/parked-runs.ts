import { type AdmittedCommand, admittedFrom } from "../core/admitted-command.js";
import type { Answer, EventOf } from "../core/events.js";
import { fold, type Run, responsibleMessageId, waitingStep } from "../core/run.js";
import { type RunLog, type RunStore, runKeyIn } from "../journal/run-store.js";
import { decodeWakeUp, encodeWakeUp } from "../journal/wake-up.js";
import type { Signal } from "../time/signal.js";
import { type Delivery, RetryableError, type WakeUps } from "../transport/ports.js";

/** A timer looks at its run at least this often, so one that was left behind does not stay for days. */
const MAX_SLEEP_MS = 3600_000;

/** A wake-up continues its run, or has to be redelivered later, or needs nothing more. */
export type WakeUpResult = AdmittedCommand | { sleepMs: number } | undefined;

/**
 * Runs that wait for approval. Their commands have been acknowledged, and no replica holds them in memory. A message in
 * the wake-up stream takes the command's place: first a timer, then the answer. Each is stored before what it replaces
 * is let go, so NATS always has something to redeliver if a replica dies.
 */
export class ParkedRuns {
  readonly #runs: RunStore;
  readonly #wakeUps: WakeUps;

  constructor(runs: RunStore, wakeUps: WakeUps) {
    this.#runs = runs;
    this.#wakeUps = wakeUps;
  }

  async park({ start }: Run, { approval_id, expires_at, approvers }: EventOf<"parked">): Promise<void> {
    const timer = encodeWakeUp({ v: 1, kind: "timer", approval_id, expires_at, actor: start?.actor, approvers });
    await this.#wakeUps.put(`timer.${approval_id}`, timer);
  }

  /** Returns whether this answer is the one that counts. If it throws, the answer may still come to count. */
  async answer(
    log: RunLog,
    approval_id: string,
    given: Pick<Answer, "verdict" | "by" | "reason">,
    signal: Signal,
  ): Promise<boolean> {
    const answer = { ...given, id: crypto.randomUUID(), at: Date.now() };
    await this.#wakeUps.put(`answer.${answer.id}`, encodeWakeUp({ v: 1, kind: "answer", approval_id, answer }));
    return record(log, approval_id, answer, signal);
  }

  async wake({ message }: Delivery, signal: Signal): Promise<WakeUpResult> {
    const wakeUp = decodeWakeUp(message.body);
    if (wakeUp === "later_version") throw new RetryableError("A wake-up has a format that this version cannot read.");
    const key = wakeUp && runKeyIn(wakeUp.approval_id);
    if (!key) return undefined;
    const { approval_id } = wakeUp;
    const log = await this.#runs.load(key);
    if (wakeUp.kind === "timer" && Date.now() < wakeUp.expires_at && isWaitingFor(approval_id, log)) {
      return { sleepMs: Math.min(wakeUp.expires_at - Date.now(), MAX_SLEEP_MS) };
    }
    const answer: Answer =
      wakeUp.kind === "answer"
        ? wakeUp.answer
        : { id: `expiry-${approval_id}`, verdict: "expired", at: wakeUp.expires_at };
    if (!(await record(log, approval_id, answer, signal))) return undefined;
    // A timer that stays does no harm: it finds the run answered when it next looks.
    if (wakeUp.kind === "answer") await this.#wakeUps.remove(`timer.${approval_id}`).catch(() => {});
    const run = fold(log.events);
    return run.start && responsibleMessageId(run) === answer.id
      ? admittedFrom(run.start, { messageId: answer.id, storedAt: answer.at })
      : undefined;
  }
}

function isWaitingFor(approvalId: string, log: RunLog): boolean {
  return waitingStep(fold(log.events))?.parked.approval_id === approvalId;
}

/** Both the replica that took an answer and the one that its wake-up reaches try this. One append wins. */
async function record(log: RunLog, approvalId: string, answer: Answer, signal: Signal): Promise<boolean> {
  while (isWaitingFor(approvalId, log)) await log.append([{ type: "answered", ...answer }], signal);
  return fold(log.events).steps.some((step) => step.answer?.id === answer.id);
}
