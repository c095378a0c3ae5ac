import { ServerResponse } from "node:http";
import { RESPONSE_ALREADY_SENT } from "@hono/node-server/utils/response";
import type { Hono } from "hono";
import { fold } from "../../core/run.js";
import { isObject, parseJson } from "../../protocol/json.js";
import { listCommands } from "../../registry/catalog.js";
import type { CommandRegistry } from "../../registry/registry.js";
import type { Caller } from "../control/own-runs.js";
import { type Backend, type RunResult, resultOf, type Submitter } from "../submitter.js";
import { chat } from "./chat.js";
import { JSON_HEADERS, jsonResponse, statusOfError } from "./errors.js";
import { EventStreams, serverEvent } from "./event-stream.js";
import {
  type ApiContext,
  type ApiEnv,
  bytesOf,
  checked,
  jsonBody,
  pageSchema,
  rejectionSchema,
  submissionOf,
} from "./requests.js";

const PAGE_CHARS = 1024 * 1024;
const SUCCESS_HEADERS = new Map(Object.entries({ ...JSON_HEADERS, "x-status": "succeeded" }));
const CONTROL_MS = 15_000;

export interface RouteDependencies {
  registry: CommandRegistry;
  submitter: Submitter;
  backend(): Backend;
  waitMs: number;
}

/** Adds everything below `/v1`. */
export function addRoutes(app: Hono<ApiEnv>, { registry, submitter, backend, waitMs }: RouteDependencies): void {
  const streams = new EventStreams(submitter);
  const json = (body: object): Response => jsonResponse(JSON.stringify(body));

  app.post("/v1/commands", async (context) => {
    const { req } = context;
    const id = req.header("idempotency-key") ?? crypto.randomUUID();
    const submission = submissionOf(context.get("actor"), id, await bytesOf(context), req.raw.headers);
    if (!req.header("accept")?.includes("text/event-stream")) {
      const result = await (await submitter.submit(submission, { ms: waitMs, endsWhenParked: true })).result;
      const { outgoing } = context.env;
      if (result.status !== "succeeded" || !(outgoing instanceof ServerResponse) || req.header("origin"))
        return responseOf(result, id);
      // The usual answer skips `Response`, whose stream costs a fifth of the throughput. Only that gets CORS headers.
      outgoing.setHeaders(SUCCESS_HEADERS).end(result.json);
      return RESPONSE_ALREADY_SENT;
    }
    return streams.respond(submission, {
      headers: {},
      endsWhenParked: false,
      start: ":\n\n",
      progress: (progress) => serverEvent(JSON.stringify(progress), "progress"),
      end: (result) =>
        result.json ? serverEvent(result.json, "reply") : serverEvent(pendingText(result, id), "pending"),
    });
  });
  app.get("/v1/commands", () => json(listCommands(registry, 0, Infinity)));

  app.get("/v1/runs/:id", async (context) => {
    const id = context.req.param("id");
    const { status, json: reply } = resultOf(fold((await backend().ownRuns.load(callerOf(context), id)).events), id);
    const run = JSON.stringify({ correlation_id: id, status });
    // The reply is text already, so that its numbers keep every digit.
    return jsonResponse(reply ? `${run.slice(0, -1)},"reply":${reply}}` : run);
  });
  app.post("/v1/runs/:id/cancel", async (context) => {
    await backend().ownRuns.cancel(callerOf(context), context.req.param("id"));
    return json({ status: "cancelled" });
  });

  app.get("/v1/approvals", async (context) => {
    const { after } = checked(pageSchema, context.req.query());
    return json(await backend().approvals.list(context.get("actor"), after, PAGE_CHARS));
  });
  for (const [verb, verdict] of [
    ["approve", "approved"],
    ["reject", "rejected"],
  ] as const) {
    app.post(`/v1/approvals/:id/${verb}`, async (context) => {
      const { actor: by, signal } = callerOf(context);
      const reason = (verb === "reject" && (await jsonBody(context, rejectionSchema)).reason?.trim()) || undefined;
      await backend().approvals.answer(context.req.param("id"), { verdict, by, reason }, signal);
      return json({ status: verdict });
    });
  }

  app.post("/v1/chat", (context) => chat(context, streams));
  // `useChat` asks this after a reload, and takes 404 for an error.
  app.get("/v1/chat/:id/stream", (context) => context.body(null, 204));
}

function callerOf(context: ApiContext): Caller {
  const actor = context.get("actor");
  return { actor, named: actor, signal: AbortSignal.timeout(CONTROL_MS) };
}

function addressOf(id: string): string {
  return `/v1/runs/${encodeURIComponent(id)}`;
}

function pendingText({ status }: RunResult, id: string): string {
  return JSON.stringify({ correlation_id: id, status, location: addressOf(id) });
}

function responseOf(result: RunResult, id: string): Response {
  const { status, json } = result;
  if (json === undefined) return jsonResponse(pendingText(result, id), 202, { location: addressOf(id) });
  if (status === "succeeded") return jsonResponse(json, 200, { "x-status": status });
  const reply = parseJson(json);
  const code = statusOfError(isObject(reply) ? String(reply.error) : "");
  return jsonResponse(json, code, { "x-status": status, ...(code === 429 && { "retry-after": "60" }) });
}
