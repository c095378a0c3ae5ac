import type { Signal } from "../time/signal.js";
import { type Bus, type Delivery, type Journal, Unavailable, type WakeUps } from "../transport/ports.js";
import type { Answer, EventOf } from "./events.js";
import type { Recorder } from "./recorder.js";
import { fold, holderOf, type Run, waitingStep } from "./run.js";
import { type RunLog, runKeyOfApproval, runLog } from "./run-log.js";
import { type Ticket, ticketOf } from "./ticket.js";
import { decodeWakeUp, encodeWakeUp } from "./wake-up.js";

/** A timer looks at its run at least this often, so one that was left behind does not stay for days. */
const MAX_SLEEP_MS = 3600_000;

export interface ParkingPorts {
  journal: Journal;
  bus: Bus;
  wakeUps: WakeUps;
  recorder: Recorder;
}

/** What a wake-up calls for: to go on with a run, to come again later, or nothing more. */
export type Awakening = Ticket | { sleepMs: number } | undefined;

/**
 * Keeps runs that wait for a person. Such a run is in no replica's memory: it is its journal, and a timer that is
 * stored before its command is acknowledged. An answer is stored as a wake-up before it is journaled. So at every
 * moment some unacknowledged message is responsible for the run.
 */
export class Parking {
  readonly #ports: ParkingPorts;

  constructor(ports: ParkingPorts) {
    this.#ports = ports;
  }

  async park({ start }: Run, { approval_id, expires_at, approvers }: EventOf<"parked">): Promise<void> {
    const timer = encodeWakeUp({ v: 1, kind: "timer", approval_id, expires_at, actor: start?.actor, approvers });
    await this.#ports.wakeUps.put(`timer.${approval_id}`, timer);
  }

  /** Returns whether this answer is the one that counts. If it throws, the answer may still come to count. */
  async answer(
    log: RunLog,
    approval_id: string,
    given: Pick<Answer, "verdict" | "by">,
    signal: Signal,
  ): Promise<boolean> {
    const answer = { ...given, id: crypto.randomUUID(), at: Date.now() };
    await this.#ports.wakeUps.put(`answer.${answer.id}`, encodeWakeUp({ v: 1, kind: "answer", approval_id, answer }));
    return record(log, approval_id, answer, signal);
  }

  async wake({ message }: Delivery, signal: Signal): Promise<Awakening> {
    const wakeUp = decodeWakeUp(message.body);
    if (wakeUp === "later_version") throw new Unavailable("A wake-up has a format that this version cannot read.");
    const key = wakeUp && runKeyOfApproval(wakeUp.approval_id);
    if (!key) return undefined;
    const { approval_id } = wakeUp;
    const log = runLog(this.#ports, key);
    await log.catchUp();
    if (wakeUp.kind === "timer" && Date.now() < wakeUp.expires_at && isWaitingFor(approval_id, log)) {
      return { sleepMs: Math.min(wakeUp.expires_at - Date.now(), MAX_SLEEP_MS) };
    }
    const answer: Answer =
      wakeUp.kind === "answer"
        ? wakeUp.answer
        : { id: `expiry-${approval_id}`, verdict: "expired", at: wakeUp.expires_at };
    if (!(await record(log, approval_id, answer, signal))) return undefined;
    // A timer that stays does no harm: it finds the run answered when it next looks.
    if (wakeUp.kind === "answer") await this.#ports.wakeUps.remove(`timer.${approval_id}`).catch(() => {});
    const run = fold(log.events);
    return run.start && holderOf(run) === answer.id
      ? ticketOf(run.start, { messageId: answer.id, storedAt: answer.at })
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
