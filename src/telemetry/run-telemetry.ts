import { type Context, context, ROOT_CONTEXT, type Span, trace } from "@opentelemetry/api";
import type { SendReport } from "../core/sending.js";
import type { TraceHeaders } from "../protocol/message.js";
import type { ServiceRequest } from "../protocol/request.js";
import type { Signal } from "../time/signal.js";
import { abortable } from "../time/wait.js";
import type { Metrics } from "./metrics.js";
import {
  type CommandSource,
  type Delivered,
  describeUsage,
  type ModelCall,
  markFailed,
  modelSpan,
  requestSpan,
  runSpan,
} from "./spans.js";
import { contextOf, headersOf } from "./trace-context.js";

/** Times and traces what one replica does for one delivery. */
export class RunTelemetry {
  /** The trace headers for the run's messages and its journal. */
  headers: TraceHeaders = {};
  readonly metrics: Metrics | undefined;
  readonly #source: CommandSource;
  readonly #began = performance.now();
  #span: Span | undefined;
  #context: Context = ROOT_CONTEXT;
  #command: string | undefined;
  /** Spent in the model and in services. */
  #waitedMs = 0;
  #tookOver = false;

  constructor(source: CommandSource, metrics?: Metrics) {
    this.#source = source;
    this.metrics = metrics;
  }

  /** Starts the run's span. Only the first call counts. */
  begin(delivered: Delivered, parent: TraceHeaders): void {
    if (this.#span) return;
    this.#span = runSpan(this.#source, delivered, contextOf(parent));
    this.headers = headersOf(this.#span);
    if (this.headers.traceparent) this.#context = trace.setSpan(ROOT_CONTEXT, this.#span);
  }

  /** The callback runs inside its span, so that an instrumented SDK's own spans go below that. */
  modelCall<Answer>(call: ModelCall, limit: Signal, work: () => Promise<Answer>): Promise<Answer> {
    if (this.#isDisabled) return work();
    const { purpose, attempt } = call;
    const span = modelSpan(call, this.#context);
    if (attempt > 1) this.metrics?.modelRetries.inc({ purpose });
    const observe = (seconds: number): void => this.metrics?.modelSeconds.observe({ purpose }, seconds);
    return this.#waitFor(span, observe, () => abortable(context.with(trace.setSpan(this.#context, span), work), limit));
  }

  modelUsage(call: ModelCall, usage: { input?: number; output?: number }): void {
    describeUsage(call, usage);
    const count = (tokens = 0): number => (Number.isFinite(tokens) ? Math.max(0, tokens) : 0);
    this.metrics?.inputTokens.inc({ purpose: call.purpose }, count(usage.input));
    this.metrics?.outputTokens.inc({ purpose: call.purpose }, count(usage.output));
  }

  /** `work` gets the request's trace headers. */
  request(
    { request: { command, subject }, number }: { request: ServiceRequest; number: number },
    correlationId: string,
    work: (headers: TraceHeaders) => Promise<SendReport>,
  ): Promise<SendReport> {
    if (this.#isDisabled) return work(this.headers);
    const span = requestSpan(subject, correlationId, number, this.#context);
    const observe = (seconds: number): void => this.metrics?.serviceSeconds.observe({ command }, seconds);
    return this.#waitFor(span, observe, async () => {
      const report = await work(headersOf(span));
      const isFailure = typeof report === "string" && report !== "delivered";
      if (isFailure) markFailed(span, report === "no_response" ? "timeout" : report);
      return report;
    });
  }

  /** There are no metrics and there is no trace. */
  get #isDisabled(): boolean {
    return !this.metrics && !this.headers.traceparent;
  }

  /** Counts a takeover's wait for a response as the service's time. */
  async waiting<Result>(work: Promise<Result>): Promise<Result> {
    const began = performance.now();
    return work.finally(() => {
      this.#waitedMs += performance.now() - began;
    });
  }

  tookOver(): void {
    if (!this.#tookOver) this.metrics?.takeovers.inc();
    this.#tookOver = true;
  }

  /** `status` is the reply's, or `awaiting_approval`. */
  conclude(command: string | undefined, status: string, failure?: string): void {
    this.#command = command ?? "";
    this.#span?.setAttributes({ "command_gateway.command": command, "command_gateway.status": status });
    if (this.#span && failure) markFailed(this.#span, failure);
  }

  end(): void {
    this.#span?.end();
    if (this.#command === undefined) return;
    const ownMs = Math.max(0, performance.now() - this.#began - this.#waitedMs);
    this.metrics?.gatewaySeconds.observe({ command: this.#command }, ownMs / 1000);
  }

  async #waitFor<Result>(span: Span, observe: (seconds: number) => void, work: () => Promise<Result>): Promise<Result> {
    const began = performance.now();
    try {
      return await work();
    } catch (error) {
      markFailed(span, error instanceof Error ? error.name : "_OTHER");
      throw error;
    } finally {
      const ms = performance.now() - began;
      this.#waitedMs += ms;
      observe(ms / 1000);
      span.end();
    }
  }
}
