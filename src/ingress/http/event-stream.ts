import type { Progress } from "../../protocol/progress.js";
import { toBytes } from "../../protocol/text.js";
import type { RunResult, Submission, Submitter } from "../submitter.js";
import { refusal } from "./errors.js";

export const MAX_STREAMS = 512;
const STREAM_MS = 300_000;
/** Proxies close a connection that stays silent. */
const KEEP_ALIVE_MS = 15_000;

/** What a kind of stream says at each point of a run, as whole events. */
export interface StreamFormat {
  headers: Record<string, string>;
  endsWhenParked: boolean;
  start: string;
  progress(progress: Progress): string;
  end(result: RunResult): string;
}

/** JSON has no line break inside a string, so removing them changes no value. */
export function serverEvent(json: string, name?: string): string {
  return `${name ? `event: ${name}\n` : ""}data: ${json.replace(/[\r\n]/g, "")}\n\n`;
}

/** Answers with server-sent events. A stream opens only once its command is stored, so a refusal has its own status. */
export class EventStreams {
  readonly #submitter: Submitter;
  #open = 0;

  constructor(submitter: Submitter) {
    this.#submitter = submitter;
  }

  async respond(submission: Submission, format: StreamFormat): Promise<Response> {
    if (this.#open >= MAX_STREAMS) return refusal("too_many_streams", `This replica has ${MAX_STREAMS} streams open.`);
    const gone = new AbortController();
    let output: ReadableStreamDefaultController<Uint8Array> | undefined;
    const body = new ReadableStream<Uint8Array>({
      start(controller) {
        output = controller;
      },
      cancel: () => gone.abort(),
    });
    const write = (text: string): void => (gone.signal.aborted ? undefined : output?.enqueue(toBytes(text)));
    write(format.start);
    this.#open++;
    const { endsWhenParked } = format;
    const wait = {
      ms: STREAM_MS,
      signal: gone.signal,
      endsWhenParked,
      onProgress: (progress: Progress) => write(format.progress(progress)),
    };
    const { result } = await this.#submitter.submit(submission, wait).catch((error) => {
      this.#open--;
      throw error;
    });
    const keepAlive = setInterval(() => write(":\n\n"), KEEP_ALIVE_MS);
    void result.then((ended) => {
      this.#open--;
      clearInterval(keepAlive);
      write(format.end(ended));
      if (!gone.signal.aborted) output?.close();
    });
    const headers = { "content-type": "text/event-stream", "cache-control": "no-store", "x-accel-buffering": "no" };
    return new Response(body, {
      headers: { ...headers, "x-correlation-id": encodeURIComponent(submission.correlationId), ...format.headers },
    });
  }
}
