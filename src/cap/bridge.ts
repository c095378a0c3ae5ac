import { EventEmitter, setMaxListeners } from "node:events";
import { digest } from "../protocol/digest.js";
import { parseJson } from "../protocol/json.js";
import { parseWithBigInts, toJsonText } from "../protocol/json-text.js";
import type { Message } from "../protocol/message.js";
import { subjectSchema } from "../protocol/subjects.js";
import { byteLength } from "../protocol/text.js";
import { uniqueId } from "../protocol/unique-id.js";
import { parseOrThrow } from "../protocol/validation.js";
import type { RequestContext } from "../service/handler.js";
import { within } from "../time/wait.js";
import { connect } from "../transport/connect.js";
import type { Connection } from "../transport/ports.js";
import { type JobStore, openJobStore } from "./job-store.js";
import { type CapOptions, capOptionsSchema } from "./options.js";
import { type JobResult, loadPackets, type Packets, SENDER } from "./packets.js";

const INSTALL = "@redis/client protobufjs";
/** Marks the jobs of any bridge, whose results every bridge looks after. */
const JOB_PREFIX = "command-gateway-";
const MAX_INPUT_BYTES = 2 * 1024 * 1024;
/** A result can go by while the connection is down, so a long wait also looks in Redis. */
const LOOK_EVERY_MS = 2000;
const SUCCEEDED = 5;
const FAILURES: Record<number, string> = { 7: "was cancelled", 8: "was denied", 9: "timed out" };

type Heard = { result?: JobResult; progress?: string; isUnheard?: boolean };

/** Makes workers on the Cordum Agent Protocol (CAP) answer a `GatewayService`'s requests. */
export class CapBridge {
  readonly #connection: Connection;
  readonly #store: JobStore;
  readonly #packets: Packets;
  readonly #keepMs: number;
  /** An event's name is its job's id. */
  readonly #jobs = new EventEmitter<Record<string, [Heard]>>();
  readonly #closing = new AbortController();

  /** @throws if the options are wrong, a package is missing, or NATS or Redis cannot be reached. */
  static async connect(options: CapOptions): Promise<CapBridge> {
    const settings = parseOrThrow(capOptionsSchema, options, "CAP options");
    const packets = await loadPackets(INSTALL);
    const store = await openJobStore(settings.redis, settings.keepSeconds, INSTALL);
    const connection = await connect(settings, {}).catch((error) => {
      store.close();
      throw error;
    });
    const bridge = new CapBridge(connection, store, packets, settings.keepSeconds * 1000);
    await connection.bus.flush();
    return bridge;
  }

  private constructor(connection: Connection, store: JobStore, packets: Packets, keepMs: number) {
    this.#connection = connection;
    this.#store = store;
    this.#packets = packets;
    this.#keepMs = keepMs;
    setMaxListeners(0, this.#closing.signal, this.#jobs);
    const { bus } = connection;
    for (const subject of ["sys.job.result", "sys.job.progress"]) bus.subscribe(subject, (heard) => this.#hear(heard));
    bus.subscribe(`${bus.inbox}.*`, ({ subject, fault }) => {
      if (fault === "no_responders") this.#jobs.emit(subject.slice(bus.inbox.length + 1), { isUnheard: true });
    });
  }

  /** A handler that gives each request to a worker of this topic, once, and answers with the worker's result. */
  handler<Response = unknown>(topic: string): (payload: unknown, context: RequestContext) => Promise<Response> {
    parseOrThrow(subjectSchema, topic, "CAP topic");
    return async (payload, context) => {
      const jobId = JOB_PREFIX + digest(topic, context.idempotencyKey ?? uniqueId());
      return (await this.#outputOf(await this.#run(topic, jobId, payload, context))) as Response;
    };
  }

  /** Handlers that still wait then fail. Their jobs go on. */
  async close(): Promise<void> {
    this.#closing.abort(new Error("The CAP bridge stopped while the job ran. The job may still finish."));
    await within(this.#connection.bus.flush(), 1000).catch(() => {});
    await this.#connection.close();
    this.#store.close();
  }

  async #run(topic: string, jobId: string, payload: unknown, context: RequestContext): Promise<JobResult> {
    const { bus } = this.#connection;
    const { signal, progress, headers, actor = SENDER } = context;
    const input = toJsonText(payload) ?? "{}";
    if (byteLength(input) > MAX_INPUT_BYTES) throw new Error("The input is over CAP's 2 MiB, so no job was started.");
    const traceId = headers.traceparent?.split("-")[1] ?? (context.correlationId || jobId);
    const stopping = AbortSignal.any([signal, this.#closing.signal]);
    let listener = (_: Heard): void => {};
    const ended = new Promise<Heard>((resolve) => {
      listener = (heard) => (heard.progress === undefined ? resolve(heard) : progress(heard.progress));
    });
    this.#jobs.on(jobId, listener);
    try {
      await bus.online(stopping);
      stopping.throwIfAborted();
      const contextPtr = await this.#store.begin(jobId, input);
      if (contextPtr) {
        const body = this.#packets.encode(traceId, { jobRequest: { jobId, topic, contextPtr } });
        bus.publish({ subject: topic, headers: {}, body, inbox: `${bus.inbox}.${jobId}` });
      }
      for (const deadline = Date.now() + this.#keepMs; Date.now() < deadline; ) {
        const stored = await this.#store.resultOf(jobId).catch(() => undefined);
        const { result, isUnheard } = stored
          ? { result: stored }
          : ((await within(ended, LOOK_EVERY_MS, stopping)) ?? {});
        if (result) return result;
        if (!isUnheard) continue;
        await this.#store.abandon(jobId);
        throw new Error(`No CAP worker listens on ${topic}, so no job was started.`);
      }
      throw new Error("The CAP worker gave no result in time. The job may have run.");
    } finally {
      this.#jobs.off(jobId, listener);
      if (signal.aborted) {
        const jobCancel = { jobId, reason: "The run was cancelled.", requestedBy: actor };
        bus.publish({ subject: "sys.job.cancel", headers: {}, body: this.#packets.encode(traceId, { jobCancel }) });
      }
    }
  }

  async #outputOf({ status, resultPtr, errorCode, errorMessage }: JobResult): Promise<unknown> {
    if (status !== SUCCEEDED) {
      const words = [errorCode, errorMessage].filter(Boolean).join(": ");
      throw new Error(`The job ${FAILURES[status] ?? "failed"}${words ? `: ${words}` : "."}`);
    }
    if (!resultPtr) return undefined;
    const text = await this.#store.read(resultPtr).catch(() => null);
    if (text === null) throw new Error("The job ran, but its result cannot be read from Redis.");
    return parseJson(text) === undefined ? { raw: text } : parseWithBigInts(text);
  }

  #hear({ body }: Message): void {
    const { jobResult: result, jobProgress } = this.#packets.decode(body);
    if (jobProgress?.jobId.startsWith(JOB_PREFIX))
      this.#jobs.emit(jobProgress.jobId, { progress: jobProgress.message || `${jobProgress.percent}%` });
    // The statuses below success say that the job is on its way.
    if (!result?.jobId.startsWith(JOB_PREFIX) || result.status < SUCCEEDED) return;
    void this.#store
      .finish(result)
      .catch(() => {})
      .then(() => this.#jobs.emit(result.jobId, { result }));
  }
}
