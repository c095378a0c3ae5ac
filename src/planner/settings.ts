import { z } from "zod";
import type { LlmCall } from "../llm/call.js";
import { subjectSchema } from "../protocol/subjects.js";
import { timeZoneSchema } from "../protocol/time-zone.js";
import { confirmSchema, secondsSchema } from "../registry/mapping.js";
import { CommandRegistry } from "../registry/registry.js";
import { PLAN_SYSTEM_PROMPT, POSTPROCESS_SYSTEM_PROMPT } from "./system-prompts.js";

/** The gateway's options that bear on planning. */
export const plannerSchema = z.strictObject({
  /** The mappings. It is required. */
  registry: z.instanceof(CommandRegistry, { error: "must be a CommandRegistry" }),
  /** Asks your model. Without it, commands can only be planned from their arguments. */
  llmCall: z.custom<LlmCall>((value) => typeof value === "function", "must be a function").optional(),
  /** Further calls after an unusable answer or a transient error. */
  llmMaxRetries: z.int().min(0).default(2),
  /** The time limit on each call of the model. */
  llmTimeoutSeconds: secondsSchema.default(60),
  /** The system prompt for planning. Unset: the gateway's own. */
  llmSystemPrompt: z.string().default(PLAN_SYSTEM_PROMPT),
  /** The system prompt for rewording. Unset: the gateway's own. */
  llmPostprocessSystemPrompt: z.string().default(POSTPROCESS_SYSTEM_PROMPT),
  /** Has the model reword the responses of mappings that do not say. */
  llmPostprocessDefault: z.boolean().default(false),
  /** The longest prompt, without the system prompt. A command or contract that does not fit is refused rather than cut. */
  maxPromptChars: z.int().min(500).default(16_000),
  /** Has the model choose the command for a text that is not a command's name. */
  routeFreeText: z.boolean().default(false),
  /** When the person is shown a payload and has to say yes, for mappings that do not say. Unset: `inferred` in a conversation unless `idempotent`, else `never`. */
  confirm: confirmSchema.optional(),
  /** The IANA time zone of commands that name none. Unset: UTC. */
  timeZone: timeZoneSchema.optional(),
  /** The most requests in one iterative run. */
  maxSteps: z.int().positive().default(8),
  /** How long to wait for a service's response. */
  pendingTimeoutSeconds: secondsSchema.default(120),
  /** Response subjects that a plan may name besides the registered ones. */
  extraResponseSubjects: z.array(subjectSchema).default([]),
});

export type PlannerSettings = z.output<typeof plannerSchema>;
