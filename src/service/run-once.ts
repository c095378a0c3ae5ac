import { z } from "zod";
import { entryDecoder } from "../journal/entry.js";
import { EventLog, type JournalAccess } from "../journal/event-log.js";
import { digest } from "../protocol/digest.js";
import { TerminalError } from "../protocol/failure.js";
import { canonicalJson, type JsonObject } from "../protocol/json.js";
import type { CommandMapping } from "../registry/mapping.js";
import type { Signal } from "../time/signal.js";
import { backOff, sleep } from "../time/wait.js";
import { failure } from "./handler.js";

/** The gateway's own default for how long a response may take. */
const DEFAULT_TIMEOUT_SECONDS = 120;
const MAX_POLL_MS = 500;

/** A stored format. `until` is when an instance that has not finished is taken for dead. */
const markSchema = z.discriminatedUnion("type", [
  z.object({ type: z.literal("began"), payload: z.string(), until: z.number() }),
  z.object({ type: z.literal("finished"), response: z.string() }),
]);
const decodeMarks = entryDecoder(markSchema);
type Marks = EventLog<z.infer<typeof markSchema>>;

export interface Work {
  mapping: CommandMapping;
  key: string;
  payload: JsonObject;
  /** Gives the response's text, and never throws. */
  run(): Promise<string>;
}

/**
 * Runs the work for a key on one instance, and gives its response to every other that asks.
 * @throws if the store cannot be reached. The work has not been started here then.
 */
export async function runOnce(access: JournalAccess, work: Work, signal: Signal): Promise<string> {
  const { requestSubject, timeoutSeconds = DEFAULT_TIMEOUT_SECONDS, idempotent } = work.mapping;
  const log: Marks = new EventLog(access, digest(requestSubject, work.key), decodeMarks);
  const payload = digest(canonicalJson(work.payload));
  for (let looks = 1; ; looks++) {
    const began = log.events.findLast((mark) => mark.type === "began");
    const finished = log.events.find((mark) => mark.type === "finished");
    if (began && began.payload !== payload) return failure("This x-idempotency-key came before with another payload.");
    if (finished) return finished.response;
    if (began && Date.now() < began.until) {
      await sleep(backOff(looks, MAX_POLL_MS), signal);
      await log.catchUp();
    } else if (began && !idempotent) {
      return failure("This request was started before and has not finished. It may have run, and is not run again.");
    } else if (await log.append([{ type: "began", payload, until: Date.now() + timeoutSeconds * 1000 }], signal)) {
      const response = await work.run();
      await keep(log, response, signal);
      return response;
    }
  }
}

/** The response goes out even if it cannot be kept. A repeat then learns that the request may have run. */
async function keep(log: Marks, response: string, signal: Signal): Promise<void> {
  try {
    await log.append([{ type: "finished", response }], signal);
  } catch (error) {
    if (!(error instanceof TerminalError)) return;
    const notice = failure("This request has run, but its response was too large to keep.");
    await log.append([{ type: "finished", response: notice }], signal).catch(() => {});
  }
}
