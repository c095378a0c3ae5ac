import { z } from "zod";
import { adminOptionsSchema } from "../admin/connection.js";
import { nameSchema } from "../protocol/addresses.js";
import { patternSchema } from "../protocol/subjects.js";
import { loggerSchema } from "../telemetry/logger.js";
import type { ArchiveRecord, Decoder } from "./decoders.js";
import { ndjson, type Writer } from "./file-formats.js";
import type { Store } from "./stores/store.js";

const isFunction = (value: unknown): boolean => typeof value === "function";
const having =
  (method: string) =>
  (value: unknown): boolean =>
    value instanceof Object && isFunction(Reflect.get(value, method));

export const archiverSchema = adminOptionsSchema.omit({ transport: true }).extend({
  store: z.custom<Store>(having("put"), "must have a put method"),
  /** The stream to copy. Unset: the gateway's journal. */
  from: z
    .string()
    .regex(/^[^\s.*>/\\]+$/, "must be a stream's name")
    .optional(),
  /** Copies only the subjects that match. */
  subject: patternSchema.optional(),
  /** Archivers with one durable share the work. */
  durable: nameSchema.default("archive"),
  blockSeconds: z.number().min(1).default(3600),
  /** What to group by. Unset: the command. A record without a key goes under `other`. */
  key: z.custom<(record: ArchiveRecord) => unknown>(isFunction, "must be a function").optional(),
  decoder: z.custom<Decoder>(isFunction, "must be a function").optional(),
  writer: z.custom<Writer>(having("line"), "must have a line method").default(ndjson),
  logger: loggerSchema,
});

export type ArchiverSettings = z.output<typeof archiverSchema>;
