import { readBody, textOf } from "../client/decode-body.js";
import { replyOf } from "../core/reply.js";
import { fold, type Run, waitingStep } from "../core/run.js";
import { type RunStore, runKey } from "../journal/run-store.js";
import { VOUCHER_HEADER, vouchFor } from "../journal/voucher.js";
import { type Addresses, HTTP_INBOX } from "../protocol/addresses.js";
import { type Command, canonicalCommand } from "../protocol/command.js";
import { ControlError } from "../protocol/control.js";
import { digest } from "../protocol/digest.js";
import { TerminalError } from "../protocol/failure.js";
import { GATEWAY_SENDER, type Headers, type Message, wireSize } from "../protocol/message.js";
import { APPROVALS_ONLY, type Progress } from "../protocol/progress.js";
import type { Bus } from "../transport/ports.js";
import type { Approvals } from "./control/approvals.js";
import type { OwnRuns } from "./control/own-runs.js";

/** A reply can go by while the connection is down, so a long wait also looks in the journal. */
const LOOK_EVERY_MS = 2000;

/** What a way in needs of the replica that is running now. */
export interface Backend {
  bus: Bus;
  runs: RunStore;
  approvals: Approvals;
  ownRuns: OwnRuns;
}

export interface Submission {
  actor: string | undefined;
  correlationId: string;
  /** The command's JSON, and what it decodes to. */
  body: Uint8Array;
  command: Command;
  trace?: Headers;
}

export interface Wait {
  ms: number;
  /** Ends the wait, and not the run. */
  signal?: AbortSignal;
  endsWhenParked: boolean;
  onProgress?(progress: Progress): void;
}

/** A reply's body as JSON text, or the state in which the run was when the wait ended. */
export type RunResult =
  { status: string; json: string } | { status: "running" | "awaiting_approval"; json?: undefined };

type Listener = (message: Message) => void;

/** Stores commands for actors whom a way in has authenticated, and relays their progress and replies. */
export class Submitter {
  readonly #addresses: Addresses;
  readonly #backend: () => Backend;
  readonly #needsVoucher: boolean;
  readonly #subscribed = new WeakSet<Bus>();
  /** By reply subject. */
  readonly #listeners = new Map<string, Set<Listener>>();
  readonly #endWaits = new Set<() => void>();
  #turn: Promise<void> | undefined;

  /** `needsVoucher` is for a gateway that does not take a subject's word for its actor. */
  constructor(addresses: Addresses, backend: () => Backend, needsVoucher: boolean) {
    this.#addresses = addresses;
    this.#backend = backend;
    this.#needsVoucher = needsVoucher;
  }

  /**
   * Resolves once the stream has the command, with the result that is to come.
   * @throws ControlError if it may not have been stored, and TerminalError if it never can be.
   */
  async submit(submission: Submission, wait: Wait): Promise<{ result: Promise<RunResult> }> {
    const { actor, correlationId, body, command, trace } = submission;
    const { bus, runs } = this.#backend();
    this.#subscribe(bus);
    const fingerprint = digest(actor ?? "", canonicalCommand(command));
    // The same for a retry, so that the run's one reply reaches whichever replica holds the request by then.
    const replyTo = `${actor === undefined ? HTTP_INBOX : this.#addresses.replies(actor)}.http.${digest(correlationId, fingerprint)}`;
    const headers: Headers = {
      ...trace,
      "x-correlation-id": correlationId,
      "x-final-to": replyTo,
      "x-reply-on": replyTo + (wait.onProgress ? ".progress" : APPROVALS_ONLY),
    };
    if (this.#needsVoucher) headers[VOUCHER_HEADER] = "1";
    const message = { subject: this.#addresses.commands(actor), headers, body };
    if (wireSize(message) > bus.maxPayload)
      throw new TerminalError("payload_too_large", "The command is over the server's max_payload.");
    const waiting = this.#wait(replyTo, wait, () => this.#recorded(correlationId, fingerprint));
    try {
      if (this.#needsVoucher) await vouchFor(runs.access.journal, message);
      await this.#endOfTurn();
      await bus.store(message);
    } catch (error) {
      waiting.end();
      if (error instanceof TerminalError) throw error;
      const remedy = `Send it again with the key ${JSON.stringify(correlationId)}: it runs only once.`;
      throw new ControlError("unavailable", `The command may not have been stored. ${remedy}`);
    }
    return waiting;
  }

  /** Ends every wait. The runs go on. */
  close(): void {
    for (const end of this.#endWaits) end();
  }

  /** Requests that arrive together go on together, and so share one write to NATS. */
  #endOfTurn(): Promise<void> {
    this.#turn ??= new Promise<void>((resolve) => setImmediate(resolve)).then(() => {
      this.#turn = undefined;
    });
    return this.#turn;
  }

  #subscribe(bus: Bus): void {
    if (this.#subscribed.has(bus)) return;
    this.#subscribed.add(bus);
    const deliver = (message: Message): void => {
      if (message.headers["x-sender"] !== GATEWAY_SENDER) return;
      for (const listener of this.#listeners.get(message.subject.replace(/\.(progress|awaiting_approval)$/, "")) ?? [])
        listener(message);
    };
    for (const prefix of [HTTP_INBOX, this.#addresses.replies("*")]) bus.subscribe(`${prefix}.http.>`, deliver);
  }

  #wait(
    subject: string,
    wait: Wait,
    lookUp: () => Promise<RunResult | undefined>,
  ): { result: Promise<RunResult>; end(): void } {
    let state: RunResult = { status: "running" };
    let end = (): void => {};
    const result = new Promise<RunResult>((resolve) => {
      const update = (next: RunResult | undefined): void => {
        state = next ?? state;
        if (state.json !== undefined || (wait.endsWhenParked && state.status === "awaiting_approval")) end();
      };
      const listener: Listener = (message) => {
        try {
          if (message.subject === subject)
            return update({ status: message.headers["x-status"] ?? "failed", json: textOf(message) });
          const progress = readBody<Progress>(message, "stage");
          wait.onProgress?.(progress);
          update({ status: progress.stage === "awaiting_approval" ? progress.stage : "running" });
        } catch {
          // Not a gateway's message. Thrown from here, an error would stop the connection's reader.
        }
      };
      const listeners = this.#listeners.get(subject) ?? new Set();
      this.#listeners.set(subject, listeners.add(listener));
      const looking = setInterval(() => lookUp().then(update, () => {}), LOOK_EVERY_MS);
      const limit = setTimeout(() => end(), wait.ms);
      end = () => {
        if (!this.#endWaits.delete(end)) return;
        clearInterval(looking);
        clearTimeout(limit);
        wait.signal?.removeEventListener("abort", end);
        if (listeners.delete(listener) && listeners.size === 0) this.#listeners.delete(subject);
        resolve(state);
      };
      this.#endWaits.add(end);
      wait.signal?.addEventListener("abort", end);
    });
    return { result, end };
  }

  async #recorded(correlationId: string, fingerprint: string): Promise<RunResult | undefined> {
    const { bus, runs } = this.#backend();
    this.#subscribe(bus);
    const run = fold((await runs.load(runKey(correlationId))).events);
    return run.start?.fingerprint === fingerprint ? resultOf(run, correlationId) : undefined;
  }
}

export function resultOf(run: Run, correlationId: string): RunResult {
  if (!run.outcome) return { status: waitingStep(run) ? "awaiting_approval" : "running" };
  const { headers, json } = replyOf(run, run.outcome, { correlationId, replySubject: "" });
  return { status: headers?.["x-status"] ?? "failed", json };
}
