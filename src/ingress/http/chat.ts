import { stringify } from "yaml";
import { ControlError } from "../../protocol/control.js";
import { derivedUuid, digest } from "../../protocol/digest.js";
import { isObject, type Json, type JsonObject, parseJson, quoteInexactNumbers } from "../../protocol/json.js";
import { MAX_CONVERSATION_ID_BYTES } from "../../protocol/limits.js";
import type { Progress } from "../../protocol/progress.js";
import { byteLength, toBytes } from "../../protocol/text.js";
import type { RunResult } from "../submitter.js";
import { type EventStreams, type StreamFormat, serverEvent } from "./event-stream.js";
import { type ApiContext, chatSchema, jsonBody, submissionOf } from "./requests.js";

const PENDING: Record<string, string> = {
  awaiting_approval:
    "This waits for someone's approval. Regenerate this answer to see how it ended: nothing is sent twice.",
  running: "This is still running. Regenerate this answer to see how it ended: nothing is sent twice.",
};

/** The AI SDK's `useChat`. Of the history in the body only the last user message counts. */
export async function chat(context: ApiContext, streams: EventStreams): Promise<Response> {
  const { id, messages, time_zone, confirmation_id: answered } = await jsonBody(context, chatSchema);
  const last = messages.findLast(({ role }) => role === "user");
  if (!last) throw new ControlError("invalid_request", "messages: has no user message");
  const cmd = last.parts.flatMap(({ type, text = "" }) => (type === "text" ? text : [])).join("\n");
  const actor = context.get("actor");
  // Regenerate and a resend repeat the message, so they name the same run. An edit keeps the id and changes the text.
  const correlationId = derivedUuid(JSON.stringify(["chat", actor, id, last.id, cmd]));
  const conversation_id = byteLength(id) > MAX_CONVERSATION_ID_BYTES ? digest(id) : id;
  const confirmation_id = (isObject(last.metadata) && last.metadata.confirmation_id) || answered;
  const body = toBytes(JSON.stringify({ cmd, conversation_id, time_zone, confirmation_id }));
  return streams.respond(submissionOf(actor, correlationId, body, context.req.raw.headers), formatOf(correlationId));
}

function formatOf(correlation_id: string): StreamFormat {
  const chunks = (...parts: object[]): string => parts.map((part) => serverEvent(JSON.stringify(part))).join("");
  const id = "reply";
  let latest: Progress | undefined;
  return {
    headers: { "x-vercel-ai-ui-message-stream": "v1" },
    endsWhenParked: true,
    start: chunks({ type: "start", messageMetadata: { correlation_id } }),
    progress(data) {
      latest = data;
      return chunks({ type: "data-progress", data, transient: true });
    },
    end(result) {
      const reply = parseJson(quoteInexactNumbers(result.json ?? ""));
      const text = [
        { type: "text-start", id },
        { type: "text-delta", id, delta: textOf(reply, result) },
        { type: "text-end", id },
      ];
      const pending = { correlation_id, status: result.status, reason: latest?.reason, approvers: latest?.approvers };
      const part = reply ? { type: "data-reply", data: reply } : { type: "data-pending", data: pending };
      return chunks(...text, part, { type: "finish" }) + serverEvent("[DONE]");
    },
  };
}

/** YAML is the nearest thing to plain text that keeps any data's structure. */
function readable(data: Json | undefined, isHelp: boolean): string {
  const brief = ({ command, description = "" }: JsonObject): [string, Json] => [String(command), description];
  const isCatalog = isHelp && Array.isArray(data) && data.every((one) => isObject(one) && "needs_args" in one);
  return stringify(isCatalog ? new Map(data.filter(isObject).map(brief)) : data, { lineWidth: 0 }).trimEnd();
}

function textOf(reply: Json | undefined, { status }: RunResult): string {
  if (!isObject(reply)) return PENDING[status] ?? "";
  if ("error" in reply) return String(reply.message);
  if (!("data" in reply)) return "Sent.";
  const data = typeof reply.data === "string" ? reply.data : readable(reply.data, reply.command === "help");
  return [status !== "succeeded" && "The service reported a failure.", data, reply.note].filter(Boolean).join("\n\n");
}
