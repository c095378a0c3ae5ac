import { setMaxListeners } from "node:events";
import type { Logger } from "pino";
import { z } from "zod";
import { replyOf } from "../../core/reply.js";
import { fold } from "../../core/run.js";
import { documentSchema } from "../../policy/document.js";
import { lintPolicy } from "../../policy/lint/lint.js";
import type { Addresses } from "../../protocol/addresses.js";
import { correlationIdFault } from "../../protocol/command.js";
import { ControlError, MAX_REASON_CHARS } from "../../protocol/control.js";
import { TerminalError } from "../../protocol/failure.js";
import { isObject, type JsonObject, parseJsonBytes } from "../../protocol/json.js";
import { type Draft, inflate, isGatewayReply, type Message } from "../../protocol/message.js";
import { clip, messageOf } from "../../protocol/text.js";
import { describeIssues } from "../../protocol/validation.js";
import { listCommands } from "../../registry/catalog.js";
import type { CommandMapping } from "../../registry/mapping.js";
import type { CommandRegistry } from "../../registry/registry.js";
import type { SharedWatcher } from "../../registry/shared-watcher.js";
import type { Admission } from "../../runtime/admission.js";
import { within } from "../../time/wait.js";
import type { Bus } from "../../transport/ports.js";
import type { Publisher } from "../../transport/publisher.js";
import type { Approvals } from "./approvals.js";
import type { Caller, OwnRuns } from "./own-runs.js";

/** These requests are not queued in a stream, so a flood has to be turned away. */
const MAX_AT_ONCE = 256;
const MAX_BODY_BYTES = 64 * 1024;
const CLOSE_MS = 1000;

const listing = z.object({ after: z.int().min(0).nullish() });
const aboutApproval = z.object({ approval_id: z.string(), reason: z.string().max(MAX_REASON_CHARS).nullish() });
const aboutPolicy = z.object({ document: documentSchema });
const aboutRun = z.object({ correlation_id: z.string() });

export interface ControlDependencies {
  admission: Admission;
  approvals: Approvals;
  ownRuns: OwnRuns;
  publisher: Publisher;
  registry: CommandRegistry;
  environment: string | undefined;
  warningsOf(mappings: CommandMapping[]): Promise<string[]>;
  shared?: SharedWatcher;
}

/** Where an answer goes, and the id of the request that it answers. */
type ReturnAddress = Pick<Draft, "subject" | "correlationId">;

/** Answers clients who approve, cancel or ask. It needs no concurrency slot, so it works while all are taken. */
export class ControlServer {
  readonly #bus: Bus;
  readonly #addresses: Addresses;
  readonly #deps: ControlDependencies;
  readonly #log: Logger;
  readonly #serving = new Set<Promise<void>>();
  readonly #closing = new AbortController();
  readonly #unsubscribe: () => Promise<void>;

  /** Replicas with the same `group` share the requests. */
  constructor(bus: Bus, addresses: Addresses, deps: ControlDependencies, group: string, log: Logger) {
    this.#bus = bus;
    this.#addresses = addresses;
    this.#deps = deps;
    this.#log = log;
    setMaxListeners(0, this.#closing.signal);
    this.#unsubscribe = bus.subscribe(addresses.control(">"), (message) => this.#take(message), group);
  }

  async close(): Promise<void> {
    await within(
      this.#unsubscribe().then(() => Promise.all(this.#serving)),
      CLOSE_MS,
    );
    this.#closing.abort(new Error("The gateway is stopping."));
  }

  #take(message: Message): void {
    if (isGatewayReply(message)) return;
    const served = this.#serve(message, this.#serving.size >= MAX_AT_ONCE).finally(() => this.#serving.delete(served));
    this.#serving.add(served);
  }

  async #serve(message: Message, isBusy: boolean): Promise<void> {
    const { admission, publisher } = this.#deps;
    const addresses = this.#addresses;
    const { signal } = this.#closing;
    const { verb, actor: named } = addresses.controlOf(message.subject);
    const id = message.headers["x-correlation-id"] ?? "";
    const to = { subject: addresses.replies(), correlationId: correlationIdFault(id) ? crypto.randomUUID() : id };
    try {
      const { actor, fault } = await admission.identify(message, named, signal);
      const body = bodyOf(message);
      const wanted = typeof body?.reply_subject === "string" ? body.reply_subject : undefined;
      to.subject = addresses.replies(actor);
      const forbidden = await admission.subjectFault(wanted, actor, signal);
      if (forbidden) throw new ControlError("invalid_reply_subject", `The reply subject ${forbidden}.`);
      to.subject = wanted ?? to.subject;
      if (fault) throw new ControlError("forbidden", "The sender could not be authenticated.");
      if (isBusy) throw new ControlError("unavailable", "The gateway is busy. Try again.");
      if (!body) throw new ControlError("invalid_request", "The body must be a JSON object of at most 64 KiB.");
      this.#bus.publish(await publisher.encode(await this.#answer(verb, body, { actor, named, signal }, to)));
    } catch (error) {
      const { code, message: text } = error instanceof ControlError ? error : this.#unexpected(verb, error);
      publisher.tryPublish(control(to, { error: code, message: text }, "failed"));
    }
  }

  async #answer(verb: string, body: JsonObject, caller: Caller, to: ReturnAddress): Promise<Draft> {
    const { approvals, ownRuns, registry, shared } = this.#deps;
    const pageChars = this.#bus.maxPayload / 4;
    switch (verb) {
      case "approvals":
        return control(to, await approvals.list(caller.actor, read(listing, body).after ?? 0, pageChars));
      case "approve":
      case "reject": {
        const status = verb === "approve" ? "approved" : "rejected";
        const { approval_id, reason } = read(aboutApproval, body);
        const why = (verb === "reject" && reason?.trim()) || undefined;
        await approvals.answer(approval_id, { verdict: status, by: caller.actor, reason: why }, caller.signal);
        return control(to, { status });
      }
      case "cancel":
        await ownRuns.cancel(caller, read(aboutRun, body).correlation_id);
        return control(to, { status: "cancelled" });
      case "result": {
        const correlationId = read(aboutRun, body).correlation_id;
        const run = fold((await ownRuns.load(caller, correlationId)).events);
        return run.outcome
          ? replyOf(run, run.outcome, { correlationId, replySubject: to.subject })
          : control(to, { status: "pending" });
      }
      case "trace":
        return control(to, await ownRuns.timeline(caller, read(aboutRun, body).correlation_id));
      case "commands":
        return control(to, listCommands(registry, read(listing, body).after ?? 0, pageChars, body.details === true));
      case "check-policy":
        return control(to, { warnings: lintPolicy(read(aboutPolicy, body).document, this.#deps) });
      case "shared": {
        if (!shared) throw new ControlError("invalid_request", "The gateway has no shared registry.");
        const refused = await shared.refused(caller.actor);
        const own = registry.list().filter((mapping) => caller.actor && registry.teamOf(mapping) === caller.actor);
        return control(to, { refused, warnings: await this.#deps.warningsOf(own) });
      }
      default:
        throw new ControlError("invalid_request", `There is no verb ${clip(verb, 40)}.`);
    }
  }

  #unexpected(verb: string, error: unknown): ControlError {
    this.#log.warn({ verb, cause: messageOf(error) }, "Could not serve a client's request");
    const message = "The gateway could not finish this. It may still take effect; try again to learn.";
    return new ControlError("unavailable", message);
  }
}

function bodyOf({ body }: Message): JsonObject | undefined {
  try {
    const value = body.length === 0 ? {} : parseJsonBytes(inflate(body, "The request", MAX_BODY_BYTES));
    return isObject(value) ? value : undefined;
  } catch (error) {
    if (error instanceof TerminalError) return undefined;
    throw error;
  }
}

function read<Body>(schema: z.ZodType<Body>, body: JsonObject): Body {
  const parsed = schema.safeParse(body);
  if (!parsed.success) throw new ControlError("invalid_request", describeIssues(parsed.error));
  return parsed.data;
}

function control(to: ReturnAddress, body: object, status = "succeeded"): Draft {
  return { type: "control", ...to, headers: { "x-status": status }, json: JSON.stringify(body) };
}
