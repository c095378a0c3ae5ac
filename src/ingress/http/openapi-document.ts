import { z } from "zod";
import { failureSchema } from "../../protocol/failure.js";
import { MAX_CORRELATION_ID_BYTES } from "../../protocol/limits.js";
import { VERSION } from "../../protocol/version.js";
import { chatSchema, commandSchema, pageSchema, rejectionSchema } from "./requests.js";

const text = z.string();
const object = z.record(text, z.unknown());
const correlation_id = text;

const SCHEMAS = {
  Command: commandSchema.extend({ args: object.nullish() }),
  Chat: chatSchema,
  Rejection: rejectionSchema,
  Reply: z.union([
    z.object({ correlation_id, command: text, data: z.unknown(), note: text.optional() }),
    z.object({ correlation_id, status: z.literal("sent"), subject: text }),
    failureSchema.extend({ correlation_id, completed_steps: z.array(object).optional() }),
  ]),
  Refusal: z.object({ error: text, message: text }),
  Pending: z.object({ correlation_id, status: z.enum(["running", "awaiting_approval"]), location: text }),
  Run: z.object({ correlation_id, status: text, reply: object.optional() }),
  Commands: z.object({
    commands: z.array(
      z.object({
        command: text,
        aliases: z.array(text),
        description: text.optional(),
        fields: z.array(text),
        example: object.optional(),
        needs_args: z.boolean(),
      }),
    ),
  }),
  Approvals: z.object({
    approvals: z.array(
      z.object({
        approval_id: text,
        correlation_id,
        command: text,
        payload: object,
        cmd: text,
        rule: text,
        expires_at: text,
      }),
    ),
    next: z.int().optional(),
  }),
  Done: z.object({ status: text }),
};

type Name = keyof typeof SCHEMAS;

const REFUSALS = {
  400: "The request is not valid.",
  401: "It has no valid credentials.",
  403: "The origin, the policy or an approval's rules forbid it.",
  404: "This actor has no such run or approval.",
  409: "The key was used for another command, or the matter is settled already.",
  413: "The body is too large.",
  429: "Too many. Try again after Retry-After.",
  503: "The gateway cannot take it now. Try again after Retry-After, with the same Idempotency-Key.",
};
const EVENTS = { "text/event-stream": {} };
const ID = { name: "id", in: "path", required: true, schema: { type: "string", minLength: 1 } };

function json(name: Name): object {
  return { "application/json": { schema: { $ref: `#/components/schemas/${name}` } } };
}

function jsonSchemaOf(schema: z.ZodType): object {
  const { $schema: _, ...converted } = z.toJSONSchema(schema, { io: "input", unrepresentable: "any" });
  return converted;
}

function operation(
  operationId: string,
  summary: string,
  content: object,
  more: { responses?: object; [key: string]: unknown } = {},
): object {
  const refusals = Object.entries(REFUSALS).map(([status, description]) => [
    status,
    { description, content: json("Refusal") },
  ]);
  const responses = { 200: { description: "It worked.", content }, ...Object.fromEntries(refusals), ...more.responses };
  return { operationId, summary, ...more, responses };
}

/** The request bodies are described by the very schemas that check them. */
export function openApiDocument(isAuthenticated: boolean): object {
  const key = { type: "string", pattern: "^[!-~]+$", maxLength: MAX_CORRELATION_ID_BYTES };
  const send = operation(
    "sendCommand",
    "Send a command, and wait for its reply",
    { ...json("Reply"), ...EVENTS },
    {
      parameters: [
        {
          name: "Idempotency-Key",
          in: "header",
          description: "The correlation id. A retry with it runs nothing again.",
          schema: key,
        },
      ],
      requestBody: { required: true, content: json("Command") },
      responses: {
        202: { description: "The run waits for an approval, or outlasts the wait.", content: json("Pending") },
        422: { description: "The run asks a question, or has failed.", content: json("Reply") },
      },
    },
  );
  const after = { name: "after", in: "query", schema: jsonSchemaOf(pageSchema.shape.after) };
  const paths = {
    "/v1/commands": { post: send, get: operation("listCommands", "List the commands", json("Commands")) },
    "/v1/runs/{id}": {
      parameters: [ID],
      get: operation("getRun", "Get one of your runs, with its reply", json("Run")),
    },
    "/v1/runs/{id}/cancel": { parameters: [ID], post: operation("cancelRun", "Stop one of your runs", json("Done")) },
    "/v1/approvals": {
      get: operation("listApprovals", "List the approvals that you may answer", json("Approvals"), {
        parameters: [after],
      }),
    },
    "/v1/approvals/{id}/approve": {
      parameters: [ID],
      post: operation("approve", "Let a held request be sent", json("Done")),
    },
    "/v1/approvals/{id}/reject": {
      parameters: [ID],
      post: operation("reject", "Deny a held request", json("Done"), { requestBody: { content: json("Rejection") } }),
    },
    "/v1/chat": {
      post: operation("chat", "Take a turn of the AI SDK's useChat", EVENTS, {
        requestBody: { required: true, content: json("Chat") },
      }),
    },
    "/v1/chat/{id}/stream": {
      parameters: [ID],
      get: operation("resumeChat", "Ask for a stream to resume", EVENTS, {
        responses: { 204: { description: "There is none." } },
      }),
    },
  };
  return {
    openapi: "3.1.0",
    info: { title: "nats-command-gateway", version: VERSION },
    ...(isAuthenticated && { security: [{ bearer: [] }] }),
    paths,
    components: {
      securitySchemes: { bearer: { type: "http", scheme: "bearer" } },
      schemas: Object.fromEntries(Object.entries(SCHEMAS).map(([name, schema]) => [name, jsonSchemaOf(schema)])),
    },
  };
}
