import { z } from "zod";
import { httpSchema } from "../ingress/http/options.js";
import { plannerSchema } from "../planner/settings.js";
import type { PolicyDocument } from "../policy/document.js";
import { Policy } from "../policy/policy.js";
import { addressFields, nameSchema, streamNameSchema } from "../protocol/addresses.js";
import { patternSchema } from "../protocol/subjects.js";
import { secondsSchema } from "../registry/mapping.js";
import { sharedRegistrySchema } from "../registry/shared-mappings.js";
import type { Authenticate } from "../runtime/authentication.js";
import type { EventListener } from "../runtime/run-observer.js";
import { loggerSchema, logLevelSchema } from "../telemetry/logger.js";
import { transportFields } from "../transport/options.js";

const replicasSchema = z.int().min(1).max(5);
const placementSchema = z.strictObject({ cluster: z.string().optional(), tags: z.array(z.string()).optional() });

const streamSchema = z.strictObject({
  /** The command stream, after which the others are named. */
  name: streamNameSchema,
  /** Whether the gateway may create this stream and add subjects to it. It creates the others either way. */
  create: z.boolean().default(true),
  /** What to capture besides commands and responses, such as replies. */
  subjects: z.array(patternSchema).default([]),
  /** How many servers keep a copy of each stream that the gateway creates. */
  replicas: replicasSchema.default(1),
  /** `{ cluster, tags }`: which servers those are. */
  placement: placementSchema.optional(),
  /** `{ replicas, placement }` for the dead letters' stream alone. */
  deadLetters: z
    .strictObject({ replicas: replicasSchema.optional(), placement: placementSchema.optional() })
    .optional(),
  /** How long commands are kept. The journal and wake-ups keep twice that, and at least a week. Dead letters and policies never age. */
  maxAgeSeconds: z.number().min(1).default(86_400),
  /** The command stream's size. If it is unset and the server lacks the room, all streams shrink to fit, with a warning. Unset: 1 GiB. */
  maxBytes: z.int().positive().optional(),
});

export const gatewayOptionsSchema = plannerSchema.extend({
  ...transportFields,
  ...addressFields,
  /** The streams' names, sizes and copies. */
  stream: streamSchema.prefault({}),
  /** The consumer that replicas share. Actors' commands use `<durable>-actors`. */
  durable: nameSchema.default("command-gateway"),
  /** Gzips requests and replies. */
  compressOutbound: z.boolean().default(true),
  /** How many runs one replica has going at once. The rest wait in the stream. */
  concurrency: z.int().positive().default(256),
  /** How long a replica may be silent before its commands go to another. */
  ackWaitSeconds: secondsSchema.default(15),
  /** A command that has waited longer gets `expired` and is not run. */
  maxCommandAgeSeconds: z.number().positive().default(900),
  /** How long after its last turn a conversation is forgotten. */
  conversationSeconds: secondsSchema.default(1800),
  /** How long `stop()` lets runs finish. The default is within the ten seconds that Docker allows. */
  stopGraceSeconds: z.union([z.literal(0), secondsSchema]).default(8),
  /** Patterns that anonymous commands' replies may go to, besides the default reply subject. Unset: any, but with a policy `_INBOX.>`. */
  replySubjects: z.array(patternSchema).optional(),
  /** A policy document, or the path of a YAML or JSON file. Without one, every registered command is allowed. */
  policy: z
    .custom<PolicyDocument | string>()
    .transform((source) => new Policy(source))
    .optional(),
  /** `{ subjects }`: lets teams add their own mappings while gateways run. */
  sharedRegistry: sharedRegistrySchema.optional(),
  /** The name that a policy rule's `environment` is compared with. */
  environment: z.string().min(1).optional(),
  /** Decides who the actor is, in place of the subject. */
  authenticate: z.custom<Authenticate>((value) => typeof value === "function", "must be a function").optional(),
  /** Whether `start()` waits for a broker that is not there yet. */
  waitForBroker: z.boolean().default(true),
  /** Where `/healthz`, `/readyz`, `/metrics` and the API are served. */
  http: httpSchema.optional(),
  /** Called with each run event that this replica journals. */
  onEvent: z.custom<EventListener>((value) => typeof value === "function", "must be a function").optional(),
  /** A pino logger, a winston logger or `console`. Unset: JSON lines on stderr. */
  logger: loggerSchema,
  /** The least that is logged. Only `debug` shows the text of a callback's error, which may hold a secret. Unset: `warn`. */
  logLevel: logLevelSchema.optional(),
});

export type GatewayOptions = z.input<typeof gatewayOptionsSchema>;
export type GatewaySettings = z.output<typeof gatewayOptionsSchema>;
