import type { Conversations } from "../conversation/conversations.js";
import type { ActionOf } from "../core/action.js";
import { failed, finished, type RunEvent } from "../core/events.js";
import { eventOfPlan } from "../core/outcomes.js";
import { historyOf, type Run, type Step } from "../core/run.js";
import { afterSend, type FollowUp, type ReceivedResponse, sendingEvent, serviceCallOf } from "../core/sending.js";
import { afterSearch } from "../core/takeover.js";
import type { Planner } from "../planner/planner.js";
import type { ResponseChecker } from "../planner/response-check.js";
import { TerminalError } from "../protocol/failure.js";
import { inferredPaths } from "../protocol/sources.js";
import { uniqueId } from "../protocol/unique-id.js";
import type { SendListener, Target, TargetFactory } from "../targets/target.js";
import { yieldToEventLoop } from "../time/event-loop.js";
import type { Publisher } from "../transport/publisher.js";
import type { PolicyEnforcer } from "./policy-enforcer.js";
import { publishProgress } from "./progress.js";
import type { RunContext } from "./run-context.js";

/** Journaling a response this long takes as much time as decoding it did. */
const LONG_RESPONSE_CHARS = 512 * 1024;

/** How JSON parsers complain about gzip. */
const UNREADABLE =
  /(bad|invalid|malformed|not valid).json|unexpected token|invalid character|can't decode|json.?(decode|parse)/i;

type Performable =
  | ActionOf<"begin_turn" | "route" | "plan" | "check_policy" | "prepare" | "send" | "find_response" | "postprocess">
  | FollowUp;

export interface ActionDependencies {
  planner: Planner;
  responses: ResponseChecker;
  policy: PolicyEnforcer;
  conversations: Conversations;
  createTarget: TargetFactory;
  publisher: Publisher;
}

/** Performs the actions that call the planner, the policy or a target, for one attempt at a run. */
export class ActionRunner {
  /** The id of this attempt. */
  owner = uniqueId();
  readonly #deps: ActionDependencies;
  #announcedStep = 0;
  #current: { step: Step; target: Target } | undefined;

  constructor(deps: ActionDependencies) {
    this.#deps = deps;
  }

  /** Resolves with the events that follow from the action. A `TerminalError` becomes the run's outcome. */
  perform(action: Performable, run: Run, context: RunContext): Promise<RunEvent[]> {
    return this.#perform(action, run, context).catch(asOutcome);
  }

  async #perform(action: Performable, run: Run, context: RunContext): Promise<RunEvent[]> {
    const { crashes, telemetry, admitted } = context;
    const { planner, policy, conversations, publisher } = this.#deps;
    switch (action.do) {
      case "begin_turn":
        return await crashes.guard(() => conversations.begin(action.command, admitted, context.signal));
      case "route": {
        this.#announcePlanning(run, context);
        const { plan, ...route } = await crashes.guard(() => planner.route(action.command, context));
        const at = Date.now();
        return [{ type: "routed", ...route, at }, ...(plan ? [eventOfPlan(plan, route, 0, at)] : [])];
      }
      case "plan": {
        const { command, route, history } = action;
        this.#announcePlanning(run, context);
        const plan = await crashes.guard(() => planner.plan(command, route, history, context));
        return [eventOfPlan(plan, route, history.length, Date.now())];
      }
      case "check_policy":
        return await policy.enforce(run, action.step, context.signal, () => this.#inferred(action, run, context));
      case "prepare": {
        const position = await this.#target(run, action.step, context).prepare(action.step.sends[0]?.position);
        return [sendingEvent(action.step, this.owner, Date.now(), position)];
      }
      case "send": {
        const { step, send } = action;
        const target = this.#target(run, step, context);
        const listener: SendListener = {
          sent: () => publishProgress(publisher, admitted, "sent", step),
          working: (message) => publishProgress(publisher, admitted, "working", step, message),
        };
        const report = await telemetry.request(step, context.correlationId, (trace) =>
          target.send(send, trace, listener),
        );
        return await this.#perform(afterSend(step, report), run, context);
      }
      case "find_response": {
        const { step, send, waitUntil } = action;
        const report = await telemetry.waiting(this.#target(run, step, context).findResponse(send, waitUntil));
        return await this.#perform(afterSearch(step, report), run, context);
      }
      case "read":
        publishProgress(publisher, admitted, "step_done", action.step);
        return await crashes.guard(() => this.#read(action.response, action.step, context));
      case "postprocess":
        return [await crashes.guard(() => this.#postprocess(action, context))];
      case "add_event":
        return [action.event];
      case "change_owner":
        this.owner = uniqueId();
        return [];
      case "continue":
        return [];
    }
  }

  /** The paths of the values that the person neither gave nor confirmed. */
  async #inferred({ step, command }: ActionOf<"check_policy">, run: Run, { actor }: RunContext): Promise<string[]> {
    const { request, plan } = step;
    if (plan?.confirmed || !run.route) return [];
    return inferredPaths(
      plan?.sources ??
        (await this.#deps.planner.sources(request, command, run.route, { history: historyOf(run), actor })),
    );
  }

  async #read(received: ReceivedResponse, step: Step, { log }: RunContext): Promise<RunEvent[]> {
    try {
      const response = await received.decode();
      const { data, failure } = await this.#deps.responses.check(step.request.command, response, log);
      const { serviceError: service_error, identity } = response;
      if (
        response.failed &&
        this.#deps.publisher.compresses(step.request) &&
        UNREADABLE.test(service_error ?? data.slice(0, 500))
      ) {
        const hint =
          "The service could not read the request, which was gzipped. If it wants plain JSON, set compress: false on its mapping.";
        log.warn({ command: step.request.command }, hint);
      }
      if (data.length > LONG_RESPONSE_CHARS) await yieldToEventLoop();
      const at = Date.now();
      const responded: RunEvent = { type: "responded", data, failed: response.failed, service_error, identity, at };
      return failure ? [responded, failed(failure)] : [responded];
    } catch (error) {
      return [{ type: "responded", failed: false }, ...asOutcome(error)];
    }
  }

  async #postprocess({ command, route, response }: ActionOf<"postprocess">, context: RunContext): Promise<RunEvent> {
    try {
      return finished({ kind: "result", ...(await this.#deps.planner.postprocess(command, route, response, context)) });
    } catch (error) {
      if (!(error instanceof TerminalError)) throw error;
      const note = `This is the service's own response, because rewording it failed (${error.failure.error}).`;
      return finished({ kind: "response", note });
    }
  }

  /** Routing and planning the first step are one stage to the person who waits. */
  #announcePlanning(run: Run, { admitted }: RunContext): void {
    const step = run.steps.length + 1;
    if (step > this.#announcedStep) publishProgress(this.#deps.publisher, admitted, "planning", step);
    this.#announcedStep = step;
  }

  #target(run: Run, step: Step, { signal }: RunContext): Target {
    if (this.#current?.step !== step)
      this.#current = { step, target: this.#deps.createTarget(serviceCallOf(run, step), signal) };
    return this.#current.target;
  }
}

function asOutcome(error: unknown): RunEvent[] {
  if (error instanceof TerminalError) return [failed(error.failure)];
  throw error;
}
