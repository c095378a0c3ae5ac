import { z } from "zod";
import { redisUrlSchema } from "../cap/options.js";
import { gatewayOptionsSchema } from "../gateway/options.js";
import { anthropicOptionsSchema } from "../llm/anthropic.js";
import { openAiOptionsSchema } from "../llm/openai.js";
import { importSchema } from "../openapi/commands.js";
import { documentSchema } from "../policy/document.js";
import { actorSchema } from "../protocol/actor.js";
import { subjectSchema } from "../protocol/subjects.js";
import { confirmSchema, mappingSchema, secondsSchema } from "../registry/mapping.js";

const pathSchema = z.string().min(1);

const llmSchema = z.discriminatedUnion(
  "provider",
  [
    openAiOptionsSchema.extend({ provider: z.literal("openai") }),
    anthropicOptionsSchema.extend({ provider: z.literal("anthropic") }),
  ],
  "must be openai or anthropic. For Ollama or any other compatible server, write provider: openai with a base_url",
);

export type LlmSettings = z.output<typeof llmSchema>;

const devSchema = z.strictObject({
  /** A module whose default export has a handler for each command that `dev` is to answer itself. */
  services: pathSchema.optional(),
  /** Whom the page can speak as. Unset: `requester`, `approver`, and the approvers whom the policy names. */
  actors: z.array(actorSchema).min(1).optional(),
  /** A sentence for the page's first screen. */
  note: z.string().optional(),
  /** Commands that the page offers to try. Unset: those that the mappings' examples give. */
  examples: z.array(z.string()).optional(),
});

export const openApiEntrySchema = z.union([
  importSchema.extend({
    /** The OpenAPI document, in YAML or JSON. */
    file: pathSchema,
    /** When the person has to say yes to an operation that is not GET or HEAD. */
    confirm: confirmSchema.optional(),
    /** How long to wait for a response. */
    timeoutSeconds: secondsSchema.optional(),
  }),
  pathSchema,
]);

const capSchema = z.strictObject({
  /** The URL of the Redis server that the workers use. */
  redis: redisUrlSchema,
  /** The CAP topic for each command that a worker answers. */
  topics: z.record(z.string(), subjectSchema),
});

export type CapSettings = z.output<typeof capSchema>;

/** The options that only a module can give. */
const CODE_OPTIONS = {
  registry: true,
  llmCall: true,
  authenticate: true,
  onEvent: true,
  logger: true,
  transport: true,
} as const;

export const fileSchema = gatewayOptionsSchema.omit(CODE_OPTIONS).extend({
  /** The model: `provider`, which is `openai` for any compatible server or `anthropic`, and that callback's options. */
  llm: llmSchema.optional(),
  /** Mappings, and the paths of files or folders that hold more. Such a file has one mapping, a list, or a list under `commands`. */
  commands: z.array(z.union([mappingSchema, pathSchema])).default([]),
  /** OpenAPI documents whose operations become commands. */
  openapi: z.union([openApiEntrySchema, z.array(openApiEntrySchema)]).optional(),
  /** Commands that CAP workers answer. */
  cap: capSchema.optional(),
  /** A policy, or the path of its file. Without one, every registered command is allowed. */
  policy: z.union([documentSchema, pathSchema]).optional(),
  /** For `command-gateway dev` alone. */
  dev: devSchema.prefault({}),
});

const { registry, llmCall, authenticate, onEvent, logger, transport } = gatewayOptionsSchema.shape;

export const moduleSchema = fileSchema.extend({
  registry: registry.optional(),
  llmCall: llmCall.optional(),
  logger: logger.unwrap().optional(),
  ...{ authenticate, onEvent, transport },
});

/** A team's file: a list of mappings, one mapping, or a list under `commands`. */
export const commandFileSchema = z.union([
  z.array(mappingSchema),
  z.strictObject({ commands: z.array(mappingSchema).default([]) }),
  mappingSchema,
]);
