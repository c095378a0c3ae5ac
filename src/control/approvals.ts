import { type Approval, type ApprovalsPage, ControlError } from "../protocol/control.js";
import type { Parking, ParkingPorts } from "../run/parking.js";
import { fold, waitingStep } from "../run/run.js";
import { runKeyOfApproval, runLog } from "../run/run-log.js";
import { decodeWakeUp } from "../run/wake-up.js";
import type { Signal } from "../time/signal.js";

/** A page ends after this many waiting runs, whoever's they are, so that none takes long. */
const PAGE_RUNS = 200;

export type ApprovalPorts = ParkingPorts & { parking: Parking };

/** Why someone may not answer an approval, if they may not. */
function barrier(
  actor: string | undefined,
  requester: string | undefined,
  approvers: string[] | undefined,
): string | undefined {
  if (actor === undefined) return "No one anonymous can answer an approval.";
  if (actor === requester) return "The requester cannot answer their own approval.";
  return !approvers || approvers.includes(actor) ? undefined : "The rule does not list this actor among its approvers.";
}

/** The approvals that an actor may answer, oldest first. */
export async function listApprovals(
  ports: ApprovalPorts,
  actor: string | undefined,
  after: number,
): Promise<ApprovalsPage> {
  const timers: { sequence: number; id: string | undefined }[] = [];
  for await (const { sequence, value } of actor === undefined ? [] : ports.wakeUps.list("timer.*", after)) {
    const timer = decodeWakeUp(value);
    const isTheirs =
      typeof timer === "object" && timer.kind === "timer" && !barrier(actor, timer.actor, timer.approvers);
    if (timers.push({ sequence, id: isTheirs ? timer.approval_id : undefined }) === PAGE_RUNS) break;
  }
  const found = await Promise.all(timers.map(({ id }) => (id === undefined ? undefined : waitingApproval(ports, id))));
  const approvals: Approval[] = [];
  let room = ports.bus.maxPayload / 4;
  for (const [index, approval] of found.entries()) {
    if (!approval) continue;
    room -= JSON.stringify(approval).length;
    if (room < 0 && approvals.length > 0) return { approvals, next: timers[index - 1]?.sequence };
    approvals.push(approval);
  }
  return { approvals, next: timers[PAGE_RUNS - 1]?.sequence };
}

/** From the journal, so that what the approver sees is what will be sent. */
async function waitingApproval(ports: ApprovalPorts, approval_id: string): Promise<Approval | undefined> {
  const key = runKeyOfApproval(approval_id);
  if (!key) return undefined;
  const log = runLog(ports, key);
  await log.catchUp();
  const run = fold(log.events);
  const step = waitingStep(run);
  if (!run.start || step?.parked.approval_id !== approval_id || step.parked.expires_at <= Date.now()) return undefined;
  const { correlation_id, actor = null } = run.start;
  const { command, subject, payload } = step.request;
  const { rule = "", reason } = step.decisions[0] ?? {};
  const expires_at = new Date(step.parked.expires_at).toISOString();
  return { approval_id, correlation_id, command, subject, payload, actor, rule, reason, expires_at };
}

/** @throws ControlError unless this is the answer that counts. */
export async function answerApproval(
  ports: ApprovalPorts,
  actor: string | undefined,
  approvalId: string,
  verdict: "approved" | "rejected",
  signal: Signal,
): Promise<void> {
  const unknown = new ControlError("not_found", "There is no such approval.");
  const key = runKeyOfApproval(approvalId);
  if (!key) throw unknown;
  const log = runLog(ports, key);
  await log.catchUp();
  const run = fold(log.events);
  const step = run.steps.find(({ parked }) => parked?.approval_id === approvalId);
  if (!step?.parked) throw unknown;
  const barred = barrier(actor, run.start?.actor, step.parked.approvers);
  if (barred) throw new ControlError("forbidden", barred);
  const isOpen = waitingStep(run)?.number === step.number && Date.now() < step.parked.expires_at;
  if (isOpen && (await ports.parking.answer(log, approvalId, { verdict, by: actor }, signal))) return;
  throw new ControlError("already_settled", "The approval has been answered or cancelled, or has expired.");
}
