import { parseJson } from "../protocol/json.js";
import { importPeer } from "../protocol/optional-peer.js";
import { maskSecrets } from "../protocol/secrets.js";
import { messageOf } from "../protocol/text.js";
import { backOff } from "../time/wait.js";
import { type JobResult, jobResultSchema } from "./packets.js";

const POINTER = "redis://";

/** A job's data in Redis. All of it expires. */
export interface JobStore {
  /** Resolves with the input's pointer, or with nothing if the job has been begun before. */
  begin(jobId: string, input: string): Promise<string | undefined>;
  /** Forgets a job that no worker got, so that it can be begun again. */
  abandon(jobId: string): Promise<void>;
  finish(result: JobResult): Promise<void>;
  resultOf(jobId: string): Promise<JobResult | undefined>;
  read(pointer: string): Promise<string | null>;
  close(): void;
}

/** @throws Error that names the server if it cannot be reached. */
export async function openJobStore(url: string, keepSeconds: number, install: string): Promise<JobStore> {
  const { createClient } = await importPeer(install, "The CAP bridge", () => import("@redis/client"));
  let hasConnected = false;
  const reconnectStrategy = (tries: number): number | false => hasConnected && backOff(tries + 1, 2000);
  // Without a connection a command fails at once, so that a job cannot begin long after its run has timed out.
  const redis = createClient({ url, disableOfflineQueue: true, socket: { reconnectStrategy } }).on("error", () => {});
  await redis.connect().catch((error) => {
    throw new Error(`Cannot reach Redis at ${maskSecrets(url)}: ${maskSecrets(messageOf(error))}`);
  });
  hasConnected = true;
  const seconds = Math.ceil(keepSeconds);
  const ifAbsent = { condition: "NX", expiration: { type: "EX", value: seconds } } as const;
  const keyOf = (pointer: string): string => pointer.replace(POINTER, "");
  return {
    begin: async (jobId, input) =>
      (await redis.set(`ctx:${jobId}`, input, ifAbsent)) ? `${POINTER}ctx:${jobId}` : undefined,
    abandon: async (jobId) => void (await redis.del(`ctx:${jobId}`)),
    async finish(result) {
      // A worker may point to data that it shares among jobs, which is not ours to expire.
      const own = [`res:${result.jobId}`, keyOf(result.resultPtr)].filter((key) => key.includes(result.jobId));
      await Promise.all([
        redis.set(`end:${result.jobId}`, JSON.stringify({ v: 1, ...result }), ifAbsent),
        ...[...new Set(own)].map((key) => redis.expire(key, seconds)),
      ]);
    },
    resultOf: async (jobId) => jobResultSchema.safeParse(parseJson((await redis.get(`end:${jobId}`)) ?? "")).data,
    read: (pointer) => redis.get(keyOf(pointer)),
    close: () => (redis.isOpen ? redis.destroy() : undefined),
  };
}
