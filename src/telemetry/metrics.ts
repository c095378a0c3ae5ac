import { Counter, Gauge, Histogram, Registry } from "prom-client";
import type { QueueStats } from "../transport/ports.js";

const PREFIX = "command_gateway_";
const WAITING_BUCKETS = [0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120];
const OWN_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5];
const PURPOSES = ["route", "plan", "postprocess"];

/** Read at each scrape. `queueStats` is absent if the server did not answer. */
export interface GaugeValues {
  ready: boolean;
  inFlight: number;
  queueStats?: QueueStats;
}

/** One gateway's metrics, in a registry of its own. Every label's value is a registered name or one of our words. */
export class Metrics {
  readonly #registry = new Registry();
  readonly runs = this.#counter("runs_total", "Runs that ended, by status or error code.", "command", "outcome");
  readonly decisions = this.#counter("decisions_total", "Decisions of the policy.", "decision", "rule");
  readonly turns = this.#counter(
    "turns_total",
    "Commands that were turns of a conversation, or answered a confirmation.",
  );
  readonly confirmations = this.#counter("confirmations_total", "Confirmations asked and given.", "command", "stage");
  readonly values = this.#counter("payload_values_total", "Values whose source was looked for.", "source");
  readonly modelRetries = this.#counter("model_retries_total", "Model calls after the first of a question.", "purpose");
  readonly inputTokens = this.#counter("model_input_tokens_total", "Tokens that the model read.", "purpose");
  readonly outputTokens = this.#counter("model_output_tokens_total", "Tokens that the model wrote.", "purpose");
  readonly repairs = this.#counter("model_repairs_total", "Answers that were used after a repair.", "purpose");
  readonly cacheHits = this.#counter("plan_cache_hits_total", "Plans that came from the cache.", "command");
  readonly takeovers = this.#counter("takeovers_total", "Unfinished runs that were taken up on a redelivery.");
  readonly deadLetters = this.#counter("dead_letters_total", "Commands that became dead letters.");
  readonly modelSeconds = this.#histogram("model_seconds", "Time in one model call.", "purpose", WAITING_BUCKETS);
  readonly serviceSeconds = this.#histogram("service_seconds", "From request to response.", "command", WAITING_BUCKETS);
  readonly gatewaySeconds = this.#histogram(
    "own_seconds",
    "A run's time less model and service.",
    "command",
    OWN_BUCKETS,
  );

  constructor() {
    // A series that starts at 1 shows no increase.
    for (const purpose of PURPOSES)
      for (const counter of [this.modelRetries, this.repairs, this.inputTokens, this.outputTokens])
        counter.inc({ purpose }, 0);
  }

  /** Prometheus's text format. */
  async scrape({ ready, inFlight, queueStats }: GaugeValues): Promise<string> {
    // Made anew each time, so that a figure which the server did not give is absent and not stale.
    const now = new Registry();
    const gauge = (name: string, help: string, labelNames: string[] = []): Gauge =>
      new Gauge({ name, help, labelNames, registers: [now] });
    gauge("process_resident_memory_bytes", "Resident memory.").set(process.memoryUsage.rss());
    gauge(`${PREFIX}ready`, "1 while commands are being consumed.").set(Number(ready));
    gauge(`${PREFIX}runs_in_flight`, "Runs that this replica has going.").set(inFlight);
    if (queueStats) {
      gauge(`${PREFIX}backlog`, "Commands that no replica has taken yet.").set(queueStats.backlog);
      gauge(`${PREFIX}approvals_waiting`, "Runs that wait for a person.").set(queueStats.approvals);
      const used = gauge(`${PREFIX}stream_used_ratio`, "How full a stream is. At 1 it refuses messages.", ["stream"]);
      for (const [stream, ratio] of Object.entries(queueStats.used)) used.set({ stream }, ratio);
    }
    if (queueStats?.deadLetters !== undefined) {
      gauge(`${PREFIX}dead_letters_stored`, "Dead letters that no one has retried or dropped.").set(
        queueStats.deadLetters,
      );
    }
    return Registry.merge([this.#registry, now]).metrics();
  }

  #counter<Label extends string>(name: string, help: string, ...labelNames: Label[]): Counter<Label> {
    return new Counter({ name: PREFIX + name, help, labelNames, registers: [this.#registry] });
  }

  #histogram<Label extends string>(name: string, help: string, label: Label, buckets: number[]): Histogram<Label> {
    return new Histogram({ name: PREFIX + name, help, labelNames: [label], buckets, registers: [this.#registry] });
  }
}
