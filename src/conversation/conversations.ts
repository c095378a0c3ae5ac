import type { AdmittedCommand } from "../core/admitted-command.js";
import type { RunEvent } from "../core/events.js";
import { fold, type Run } from "../core/run.js";
import { askedInput, decideTurn, type OpenCommand, offerOf } from "../core/turn.js";
import { encodeEntry } from "../journal/entry.js";
import type { JournalAccess } from "../journal/event-log.js";
import { readRun, runKey, runKeyIn } from "../journal/run-store.js";
import { reissue } from "../planner/service.js";
import type { PlannerSettings } from "../planner/settings.js";
import { shortAnswerOf } from "../planner/short-answers.js";
import type { Command } from "../protocol/command.js";
import { digest } from "../protocol/digest.js";
import type { Signal } from "../time/signal.js";
import type { RecentTurns, StoredThread } from "./recent-turns.js";
import {
  decodeTurns,
  forPlanner,
  isIncomplete,
  MAX_CONVERSATION_BYTES,
  openTurns,
  type StoredTurn,
  withOutcome,
  withTurn,
} from "./stored-turns.js";

const GZIP_ABOVE_BYTES = 4096;

type Settings = PlannerSettings & { conversationSeconds: number };
type LoadRun = (key: string) => Promise<{ run: Run; at: number }>;

/** Where a turn belongs. A confirmation that was asked outside a conversation starts one of its own. */
interface Thread {
  key: string;
  conversation_id?: string;
  /** The turns before the first stored entry. */
  initial: StoredTurn[];
}

/**
 * Keeps conversations in the journal. A turn appends once, when it begins. Its reply is not written here: the next turn
 * reads it from the run's own journal, where it is before anyone can have seen it.
 */
export class Conversations {
  readonly #access: JournalAccess;
  readonly #settings: Settings;
  readonly #recent: RecentTurns;

  constructor(access: JournalAccess, settings: Settings, recent: RecentTurns) {
    this.#recent = recent;
    this.#access = access;
    this.#settings = settings;
  }

  /** Adds a turn, and resolves with its run's first events. After a crash it finds the turn, and adds nothing. */
  async begin(command: Command, admitted: AdmittedCommand, signal: Signal): Promise<RunEvent[]> {
    const { journal, bus } = this.#access;
    const { correlationId: correlation_id, fingerprint, storedAt } = admitted;
    const answer = shortAnswerOf(command, this.#settings.registry);
    const load = this.#runLoader();
    await bus.online(signal);
    const thread = await this.#threadOf(command, admitted.actor, load);
    // What this replica wrote last is only a guess. It counts if the append after it wins.
    for (let guess = thread && this.#recent.takeThread(thread.key); ; guess = undefined) {
      signal.throwIfAborted();
      const latest = guess ?? (thread && (await this.#latest(thread.key)));
      const stored = latest?.turns ?? thread?.initial ?? [];
      const own = stored.find((turn) => turn.correlation_id === correlation_id && turn.fingerprint === fingerprint);
      const at = own?.at ?? Date.now();
      const turns = await this.#remembered(own ? stored.slice(0, stored.indexOf(own)) : stored, at, load);
      const open = openTurns(turns);
      const last_command = turns.findLast(({ role }) => role !== "aside")?.command;
      const context = { conversation_id: thread?.conversation_id, at, earlier: forPlanner(turns, open), last_command };
      const openCommand = await this.#openCommand(open, turns, answer === "yes", load);
      const { events, isAppended } = decideTurn({ command, answer, storedAt, context, open: openCommand });
      if (guess && (own || !isAppended)) continue;
      if (!thread || own || !isAppended) return events;
      const args = Object.keys(command.args).length > 0 ? command.args : undefined;
      const turn = { correlation_id, fingerprint, at, text: command.cmd, args };
      const kept = withTurn(turns, turn, Math.min(MAX_CONVERSATION_BYTES, bus.maxPayload / 2));
      const entry = await encodeEntry(admitted.messageId, kept, GZIP_ABOVE_BYTES);
      const sequence = await journal.append(thread.key, entry, latest?.sequence ?? 0);
      if (sequence === "conflict") continue;
      this.#recent.keepThread(thread.key, { sequence, turns: kept });
      return events;
    }
  }

  async #latest(key: string): Promise<StoredThread | undefined> {
    const found = await this.#access.journal.latest(key);
    return found && { sequence: found.sequence, turns: decodeTurns(found.value).events };
  }

  /** `undefined` if the command names no conversation, and no confirmation that was asked of this actor. */
  async #threadOf(command: Command, actor: string | undefined, load: LoadRun): Promise<Thread | undefined> {
    const named = (conversation_id: string): Thread => ({
      key: `conversation.${digest(actor ?? "", conversation_id)}`,
      conversation_id,
      initial: [],
    });
    if (command.conversation_id !== undefined) return named(command.conversation_id);
    const { confirmation_id = "" } = command;
    const key = runKeyIn(confirmation_id);
    const { run, at = 0 } = key ? await load(key) : {};
    if (!run?.start || run.start.actor !== actor || offerOf(run)?.confirmation_id !== confirmation_id) return undefined;
    if (run.turn?.conversation_id !== undefined) return named(run.turn.conversation_id);
    const { cmd, args, turn } = askedInput(run);
    const before = turn?.earlier.filter(({ open }) => open) ?? [];
    // After a yes, the command's own words are in a turn before the one that asks.
    if (run.turn?.command) before.push({ text: cmd, args, at });
    const initial = before.map((one, index): StoredTurn => {
      return {
        ...one,
        correlation_id: "",
        fingerprint: "",
        finished_at: at,
        role: index > 0 ? "continues" : undefined,
      };
    });
    const { correlation_id, fingerprint } = run.start;
    const asking = { correlation_id, fingerprint, at, text: run.start.cmd ?? "", args: run.start.args };
    return { key: `confirmation.${confirmation_id}`, initial: [...initial, asking] };
  }

  /** The turns with their outcomes, or none if the conversation has been silent for too long. */
  async #remembered(stored: StoredTurn[], now: number, load: LoadRun): Promise<StoredTurn[]> {
    const turns = await Promise.all(
      stored.map(async (turn) => {
        if (turn.finished_at !== undefined) return turn;
        const { run, at } = await load(runKey(turn.correlation_id));
        return withOutcome(turn, run, at);
      }),
    );
    const lastActive = Math.max(0, ...turns.map(({ at, finished_at = at }) => finished_at));
    return now - lastActive < this.#settings.conversationSeconds * 1000 ? turns : [];
  }

  async #openCommand(
    open: StoredTurn[],
    turns: StoredTurn[],
    isYes: boolean,
    load: LoadRun,
  ): Promise<OpenCommand | undefined> {
    const asking = open.at(-1);
    if (!asking) return undefined;
    const key = runKey(asking.correlation_id);
    const { run } = await load(key);
    const offered = isYes && offerOf(run) ? run.steps.at(-1)?.plan?.request : undefined;
    return {
      run,
      isLatest: asking === turns.at(-1),
      isTooLong: isIncomplete(open),
      askedAt: (offered && (await this.#access.journal.latest(key))?.storedAt) ?? 0,
      request: offered && (await reissue(offered, run.route?.command ?? "", this.#settings)),
    };
  }

  /** Reads a finished run only once. `at` is when its last entry was written. */
  #runLoader(): LoadRun {
    const finished = new Map<string, { run: Run; at: number }>();
    return async (key) => {
      const known = finished.get(key) ?? this.#recent.takeRun(key);
      if (known) finished.set(key, known);
      if (known) return known;
      const entries = await readRun(this.#access.journal, key);
      const loaded = { run: fold(entries.flatMap(({ events }) => events)), at: entries.at(-1)?.at ?? 0 };
      if (loaded.run.outcome) finished.set(key, loaded);
      return loaded;
    };
  }
}
