import type { Answer } from "../../core/events.js";
import { fold, historyOf, type ParkedStep, type Run, waitingStep } from "../../core/run.js";
import { askedInput } from "../../core/turn.js";
import { type RunStore, runKeyIn } from "../../journal/run-store.js";
import { decodeWakeUp } from "../../journal/wake-up.js";
import type { Planner } from "../../planner/planner.js";
import { type Approval, type ApprovalsPage, ControlError } from "../../protocol/control.js";
import { MAX_CMD_CHARS } from "../../protocol/limits.js";
import { isoTime } from "../../protocol/text.js";
import type { ParkedRuns } from "../../runtime/parked-runs.js";
import type { Signal } from "../../time/signal.js";
import type { WakeUps } from "../../transport/ports.js";

/** A page ends after this many waiting runs, whoever may answer them, so that no page takes long. */
const PAGE_RUNS = 200;
const MAX_SOURCES = 1000;

type Origin = Pick<Approval, "cmd" | "args" | "earlier" | "requested_at" | "sources" | "unused" | "confirmed">;

/** Lists and answers approvals on behalf of an actor. */
export class Approvals {
  readonly #runs: RunStore;
  readonly #parkedRuns: ParkedRuns;
  readonly #wakeUps: WakeUps;
  readonly #planner: Planner;

  constructor(runs: RunStore, parkedRuns: ParkedRuns, wakeUps: WakeUps, planner: Planner) {
    this.#planner = planner;
    this.#runs = runs;
    this.#parkedRuns = parkedRuns;
    this.#wakeUps = wakeUps;
  }

  /** The approvals that an actor may answer, oldest first. */
  async list(actor: string | undefined, after: number, roomChars: number): Promise<ApprovalsPage> {
    const timers: { sequence: number; id: string }[] = [];
    for await (const { sequence, value } of actor === undefined ? [] : this.#wakeUps.list("timer.*", after)) {
      const timer = decodeWakeUp(value);
      const isTheirs =
        typeof timer === "object" && timer.kind === "timer" && !whyForbidden(actor, timer.actor, timer.approvers);
      if (timers.push({ sequence, id: isTheirs ? timer.approval_id : "" }) === PAGE_RUNS) break;
    }
    const found = await Promise.all(timers.map(({ id }) => this.#waiting(id)));
    const approvals: Approval[] = [];
    let room = roomChars;
    for (const [index, approval] of found.entries()) {
      if (!approval) continue;
      room -= JSON.stringify(approval).length;
      if (room < 0 && approvals.length > 0) return { approvals, next: timers[index - 1]?.sequence };
      approvals.push(approval);
    }
    return { approvals, next: timers[PAGE_RUNS - 1]?.sequence };
  }

  /** @throws ControlError unless this is the answer that counts. */
  async answer(id: string, answer: Pick<Answer, "verdict" | "by" | "reason">, signal: Signal): Promise<void> {
    const key = runKeyIn(id);
    const log = key === undefined ? undefined : await this.#runs.load(key);
    const run = fold(log?.events ?? []);
    const step = run.steps.find(({ parked }) => parked?.approval_id === id);
    if (!log || !step?.parked) throw new ControlError("not_found", "There is no such approval.");
    const forbidden = whyForbidden(answer.by, run.start?.actor, step.parked.approvers);
    if (forbidden) throw new ControlError("forbidden", forbidden);
    const isOpen = waitingStep(run)?.number === step.number && Date.now() < step.parked.expires_at;
    if (isOpen && (await this.#parkedRuns.answer(log, id, answer, signal))) return;
    throw new ControlError("already_settled", "The approval has been answered or cancelled, or has expired.");
  }

  /** Read from the journal, so that what the approver sees is what will be sent. */
  async #waiting(approval_id: string): Promise<Approval | undefined> {
    const key = runKeyIn(approval_id);
    if (!key) return undefined;
    const run = fold((await this.#runs.load(key)).events);
    const step = waitingStep(run);
    if (!run.start || step?.parked.approval_id !== approval_id || step.parked.expires_at <= Date.now())
      return undefined;
    const { correlation_id, actor = null } = run.start;
    const { command, subject, payload } = step.request;
    const { rule = "", reason } = step.decisions[0] ?? {};
    const expires_at = isoTime(step.parked.expires_at);
    return {
      approval_id,
      correlation_id,
      command,
      subject,
      payload,
      actor,
      ...(await this.#origin(run, step)),
      rule,
      reason,
      expires_at,
    };
  }

  /** Sources that were not journaled are found now, so that a run which no one lists stores none. */
  async #origin(run: Run, { request, plan, parked }: ParkedStep): Promise<Origin> {
    const input = askedInput(run);
    const { at = parked.at, actor } = run.start ?? {};
    const context = { history: historyOf(run), actor, at };
    const found =
      plan?.sources ??
      (run.route && (await this.#planner.sources(request, input, run.route, context).catch(() => undefined)));
    const sources = found && found.values.length <= MAX_SOURCES ? found : undefined;
    return {
      cmd: input.cmd,
      args:
        Object.keys(input.args).length > 0 && JSON.stringify(input.args).length <= MAX_CMD_CHARS
          ? input.args
          : undefined,
      earlier: input.turn?.earlier.flatMap(({ open, text }) => (open ? text : [])) ?? [],
      requested_at: isoTime(at),
      sources: sources && Object.fromEntries(sources.values),
      unused: sources?.unused,
      confirmed: plan?.confirmed !== undefined,
    };
  }
}

function whyForbidden(actor?: string, requester?: string, approvers?: string[]): string | undefined {
  if (actor === undefined) return "No one anonymous can answer an approval.";
  if (actor === requester) return "The requester cannot answer their own approval.";
  return !approvers || approvers.includes(actor) ? undefined : "The rule does not list this actor among its approvers.";
}
