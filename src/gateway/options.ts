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
  name: streamNameSchema,
  /** Whether the gateway may create this stream and add subjects to it. */
  create: z.boolean().default(true),
  /** What to capture besides commands and responses. */
  subjects: z.array(patternSchema).default([]),
  /** For every stream that the gateway creates. */
  replicas: replicasSchema.default(1),
  placement: placementSchema.optional(),
  /** Other replicas and placement for the dead letters. */
  deadLetters: z
    .strictObject({ replicas: replicasSchema.optional(), placement: placementSchema.optional() })
    .optional(),
  maxAgeSeconds: z.number().min(1).default(86_400),
  /** Unset: 1 GiB, or less if the server has no room for that. The journal gets four times as much. */
  maxBytes: z.int().positive().optional(),
});

export const gatewayOptionsSchema = plannerSchema.extend({
  ...transportFields,
  ...addressFields,
  stream: streamSchema.prefault({}),
  /** The consumer that replicas share. */
  durable: nameSchema.default("command-gateway"),
  /** Gzips requests and replies. */
  compressOutbound: z.boolean().default(true),
  /** How many runs one replica has going at once. */
  concurrency: z.int().positive().default(256),
  /** How long a replica may be silent before its commands go to another. */
  ackWaitSeconds: secondsSchema.default(15),
  /** A command that has waited longer gets `expired` and is not run. */
  maxCommandAgeSeconds: z.number().positive().default(900),
  /** How long after its last turn a conversation is forgotten. */
  conversationSeconds: secondsSchema.default(1800),
  /** How long `stop()` lets runs finish. The default is within the ten seconds that Docker allows. */
  stopGraceSeconds: z.union([z.literal(0), secondsSchema]).default(8),
  /** Patterns that anonymous commands' replies may go to, besides the default reply subject. */
  replySubjects: z.array(patternSchema).optional(),
  /** A policy document, or the path of a YAML or JSON file. Without one, every registered command is allowed. */
  policy: z
    .custom<PolicyDocument | string>()
    .transform((source) => new Policy(source))
    .optional(),
  /** Lets teams add their own mappings while gateways run. */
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
