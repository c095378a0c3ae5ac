import { z } from "zod";
import { gatewayOptionsSchema } from "../gateway/options.js";
import { anthropicOptionsSchema } from "../llm/anthropic.js";
import { openAiOptionsSchema } from "../llm/openai.js";
import { documentSchema } from "../policy/document.js";
import { tokenSchema } from "../protocol/subjects.js";
import { mappingSchema } from "../registry/mapping.js";

const pathSchema = z.string().min(1);

const llmSchema = z.discriminatedUnion("provider", [
  openAiOptionsSchema.extend({ provider: z.literal("openai") }),
  anthropicOptionsSchema.extend({ provider: z.literal("anthropic") }),
]);

export type LlmSettings = z.output<typeof llmSchema>;

const devSchema = z.strictObject({
  /** A module whose default export has a handler for each command that `dev` is to answer itself. */
  services: pathSchema.optional(),
  /** Whom the page can speak as. */
  actors: z.array(tokenSchema).min(1).default(["requester", "approver"]),
});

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
  /** The model. Without one, commands take their payloads from arguments. */
  llm: llmSchema.optional(),
  /** Mappings, and the paths of files or folders that hold more. */
  commands: z.array(z.union([mappingSchema, pathSchema])).default([]),
  /** A policy, or the path of its file. Without one, every registered command is allowed. */
  policy: z.union([documentSchema, pathSchema]).optional(),
  /** What is logged on stderr. */
  logLevel: z.enum(["debug", "info", "warn", "error", "silent"]).default("warn"),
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
