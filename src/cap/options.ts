import { z } from "zod";
import { secondsSchema } from "../registry/mapping.js";
import { transportFields } from "../transport/options.js";

export const redisUrlSchema = z.string().regex(/^rediss?:\/\//, "must be a URL such as redis://127.0.0.1:6379");

export const capOptionsSchema = z.strictObject({
  ...transportFields,
  /** The Redis server that the workers use. */
  redis: z.union([redisUrlSchema, z.strictObject({ url: redisUrlSchema }).transform(({ url }) => url)]),
  /** How long Redis keeps a job's input and result. A handler waits no longer than this either. */
  keepSeconds: secondsSchema.default(86_400),
});

export type CapOptions = z.input<typeof capOptionsSchema>;
