import { z } from "zod";
import { MAX_CMD_CHARS } from "../protocol/limits.js";
import { subjectSchema } from "../protocol/subjects.js";
import { type HttpEndpoint, httpEndpointSchema, httpSubject } from "./http-endpoint.js";

const commandName = z.string().max(MAX_CMD_CHARS).regex(/\S/, "must not be empty");

/** Timers hold 32 bits of milliseconds, which is a little over 24 days. */
export const secondsSchema = z
  .number()
  .positive()
  .max(24 * 86_400);

export const confirmSchema = z.enum(["always", "inferred", "never"]);

const contractSchema = z.custom<object>((value) => value instanceof Object, "must be a zod schema or a JSON Schema");

function isJson(value: unknown): boolean {
  return z.json().safeParse(value).success;
}

export const mappingSchema = z
  .strictObject({
    /** What a person types. Case, spacing, Unicode form, curly quotes and closing punctuation do not matter. */
    command: commandName,
    /** Other names for it. */
    aliases: z.array(commandName).readonly().optional(),
    /** What the command does, for people and for the model. */
    description: z.string().optional(),
    /** The only subject to which a plan for this command may send. */
    requestSubject: subjectSchema.optional(),
    /** An HTTP endpoint, in place of the subjects. */
    http: httpEndpointSchema.optional(),
    /** Where the service publishes its response, with the request's `x-correlation-id`. */
    responseSubject: subjectSchema.optional(),
    /** The service answers on the request's inbox, as NATS micro services do. */
    requestReply: z.boolean().optional(),
    /** Whether to gzip its requests. An ordinary NATS micro service needs `false`. Unset: `compressOutbound`. */
    compress: z.boolean().optional(),
    /** Whether to wait for the response. If the model decides, a failure can pass for `sent`. Unset: the model decides. */
    awaitResponse: z.boolean().optional(),
    /** What a payload has to look like: a JSON Schema, or a schema of zod or another Standard Schema library. A valid payload is sent unchanged. */
    requestSchema: contractSchema.optional(),
    /** What a response has to look like, unless it reports a failure. */
    responseSchema: contractSchema.optional(),
    /** Removes the fields that `responseSchema` does not declare, before a response is journaled or shown to anyone. */
    stripResponse: z.boolean().optional(),
    /** Shown to the model, and to a person who left a value out. */
    examplePayload: z.record(z.string(), z.unknown()).refine(isJson, "must be JSON").optional(),
    /** Hints for the model that plans the request. */
    llmInstructions: z.string().optional(),
    /** Has the model reword the response. Unset: `llmPostprocessDefault`. */
    llmPostprocess: z.boolean().optional(),
    /** The model plans again after each response, until it gives a final reply. */
    llmIterative: z.boolean().optional(),
    /** Other commands to which an iterative plan may send. */
    uses: z.array(commandName).readonly().optional(),
    /** Only the plans of other commands can use this one. To a person it is an unknown command. */
    internal: z.boolean().optional(),
    /** The most requests in one iterative run. Unset: the gateway's. */
    maxSteps: z.int().positive().optional(),
    /** `llm` always asks the model. `auto` does not if the given values satisfy the contract. `args` never does. Unset: `llm`. */
    planning: z.enum(["llm", "auto", "args"]).optional(),
    /** When the person is shown the payload and has to say yes: `always`, `inferred` or `never`. Unset: the gateway's. */
    confirm: confirmSchema.optional(),
    /** Reuses the plan when the same actor gives the same input within this time. */
    planCacheSeconds: z.union([z.literal(0), secondsSchema]).optional(),
    /** The request is safe to send again, and will be if a crash leaves it unknown whether it left. */
    idempotent: z.boolean().optional(),
    /** Labels such as `read` or `write`, which a policy's rules can match. */
    riskTags: z.array(z.string()).readonly().optional(),
    /** How long to wait for the response. Unset: `pendingTimeoutSeconds`. */
    timeoutSeconds: secondsSchema.optional(),
  })
  .refine((mapping) => mapping.requestSubject !== undefined || mapping.http !== undefined, {
    path: ["requestSubject"],
    message: "is required",
    // Reported beside the faults of other fields.
    when: ({ value }) => value instanceof Object,
  })
  .refine(
    // A mapping that comes from a registry has its own subject already.
    ({ command, http, requestSubject, responseSubject, requestReply }) =>
      !http || (!responseSubject && !requestReply && [undefined, httpSubject(command, http)].includes(requestSubject)),
    { path: ["http"], message: "takes the place of the subjects, so leave those out" },
  )
  .refine(({ http, awaitResponse }) => !http || awaitResponse !== false, {
    path: ["awaitResponse"],
    message: "cannot be false with http, whose response is always awaited",
  })
  .refine(({ requestSubject, responseSubject }) => !responseSubject || requestSubject !== responseSubject, {
    path: ["responseSubject"],
    message: "must differ from requestSubject, or the request would be taken for its own response",
  })
  .refine((mapping) => !mapping.awaitResponse || mapping.responseSubject || mapping.requestReply || mapping.http, {
    path: ["awaitResponse"],
    message: "needs a responseSubject or requestReply, where the response can arrive",
  })
  .refine(({ stripResponse, responseSchema }) => !stripResponse || responseSchema, {
    path: ["stripResponse"],
    message: "needs a responseSchema, which says what to keep",
  })
  .refine(({ planning, llmIterative }) => planning !== "args" || !llmIterative, {
    path: ["llmIterative"],
    message: 'needs the model, which planning: "args" never calls',
  })
  .transform(({ requestSubject = "", ...mapping }) =>
    mapping.http
      ? { ...mapping, requestSubject: httpSubject(mapping.command, mapping.http), awaitResponse: true }
      : { ...mapping, requestSubject },
  );

/** Ties a command to the service that carries it out. */
export type CommandMapping = z.input<typeof mappingSchema> & { requestSubject: string };

/** A mapping with `http` in place of its subjects. A registry gives it back with a `requestSubject` for policies to match. */
export type HttpMapping = z.input<typeof mappingSchema> & { http: HttpEndpoint };

/** @throws TypeError for an HTTP mapping, which would let a team aim the gateway at any host. */
export function refuseHttp({ command, http }: CommandMapping | HttpMapping): void {
  if (!http) return;
  const reason = "only the gateway's own configuration can have it, not a service or a shared mapping";
  throw new TypeError(`Invalid mapping ${JSON.stringify(command)}: http: ${reason}`);
}

export function expectsResponse(mapping: CommandMapping): boolean {
  return mapping.awaitResponse ?? (mapping.requestReply === true || mapping.responseSubject !== undefined);
}
