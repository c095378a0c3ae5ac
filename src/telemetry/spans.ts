import { type Context, type Span, SpanKind, SpanStatusCode, type Tracer, trace } from "@opentelemetry/api";
import type { Addresses } from "../protocol/addresses.js";
import { VERSION } from "../protocol/version.js";

/** Asked for each time, because a tracer stays with the provider that it first met. */
const tracer = (): Tracer => trace.getTracer("nats-command-gateway", VERSION);
const modelSpans = new WeakMap<object, Span>();

export type CommandSource = { addresses: Addresses; consumer: string };
export type Delivered = { actor?: string; messageId: string; correlationId: string };
export type ModelCall = { purpose: string; attempt: number; correlationId: string };

export function runSpan({ addresses, consumer }: CommandSource, delivered: Delivered, parent: Context): Span {
  const { actor, messageId, correlationId } = delivered;
  const template = addresses.commands(actor && "{actor}");
  const attributes = {
    "messaging.system": "nats",
    "messaging.operation.type": "process",
    "messaging.operation.name": "process",
    "messaging.destination.name": addresses.commands(actor),
    "messaging.destination.template": template,
    "messaging.consumer.group.name": consumer,
    "messaging.message.id": messageId,
    "messaging.message.conversation_id": correlationId,
  };
  return tracer().startSpan(`process ${template}`, { kind: SpanKind.CONSUMER, attributes }, parent);
}

export function requestSpan(subject: string, correlationId: string, step: number, parent: Context): Span {
  const attributes = {
    "messaging.system": "nats",
    "messaging.operation.type": "send",
    "messaging.operation.name": "send",
    "messaging.destination.name": subject,
    "messaging.message.conversation_id": correlationId,
    "command_gateway.step": step,
  };
  return tracer().startSpan(`send ${subject}`, { kind: SpanKind.PRODUCER, attributes }, parent);
}

export function modelSpan(call: ModelCall, parent: Context): Span {
  const attributes = {
    "gen_ai.operation.name": "chat",
    "gen_ai.output.type": "json",
    "gen_ai.conversation.id": call.correlationId,
    "command_gateway.purpose": call.purpose,
    "command_gateway.attempt": call.attempt,
  };
  const span = tracer().startSpan("chat", { kind: SpanKind.CLIENT, attributes }, parent);
  if (span.isRecording()) modelSpans.set(call, span);
  return span;
}

/** Lets our own callbacks name their model on the span. `call` is the context that the callback was given. */
export function describeModel(call: object, provider: string, model: string): void {
  const attributes = { "gen_ai.provider.name": provider, "gen_ai.request.model": model };
  modelSpans.get(call)?.updateName(`chat ${model}`).setAttributes(attributes);
}

export function describeUsage(call: object, { input, output }: { input?: number; output?: number }): void {
  modelSpans.get(call)?.setAttributes({ "gen_ai.usage.input_tokens": input, "gen_ai.usage.output_tokens": output });
}

/** Records only the kind of error, because its text may quote a key or a person. */
export function markFailed(span: Span, kind: string): void {
  span.setAttribute("error.type", kind).setStatus({ code: SpanStatusCode.ERROR });
}
