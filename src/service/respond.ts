import { encodeMessage, type Message, wireSize } from "../protocol/message.js";
import { MAX_PROGRESS_CHARS, progressSubject } from "../protocol/progress.js";
import { clip, toBytes } from "../protocol/text.js";
import type { CommandMapping } from "../registry/mapping.js";
import type { Bus } from "../transport/ports.js";
import { failure } from "./handler.js";

const ECHOED = ["x-step", "x-idempotency-key", "traceparent", "tracestate"];

export function reportProgress(bus: Bus, { inbox }: Message, message: string): void {
  if (!inbox) return;
  try {
    const body = toBytes(clip(String(message), MAX_PROGRESS_CHARS));
    bus.publish({ subject: progressSubject(inbox), headers: {}, body });
  } catch {
    // There is no connection now. Progress may be missed, and must not fail the handler.
  }
}

/** Publishes a response where the mapping says, gzipped if the request was. */
export function respond(bus: Bus, request: Message, mapping: CommandMapping, sender: string, json: string): void {
  const { headers: given, inbox } = request;
  const correlationId = given["x-correlation-id"] ?? "";
  // A request with no correlation id is from someone at a terminal, who listens on the inbox alone.
  const subject = mapping.requestReply || !correlationId ? inbox : mapping.responseSubject;
  if (subject === undefined) return;
  const headers = Object.fromEntries(Object.entries(given).filter(([name]) => ECHOED.includes(name)));
  const encode = (text: string, compress: boolean): Message =>
    encodeMessage({ type: "response", subject, correlationId, headers, json: text }, sender, compress);
  let message = encode(json, given["content-encoding"] === "gzip");
  if (wireSize(message) > bus.maxPayload) {
    message = encode(failure("The request ran, but its response is larger than the server's max_payload."), false);
  }
  bus.publish(message);
}
