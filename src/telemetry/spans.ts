import { type Context, type Span, SpanKind, SpanStatusCode, type Tracer, trace } from "@opentelemetry/api";
import { VERSION } from "../protocol/version.js";

/** Asked for each time, because a tracer stays with the provider that it first met. */
const tracer = (): Tracer => trace.getTracer("nats-command-gateway", VERSION);
const modelSpans = new WeakMap<object, Span>();

export interface Delivered {
  /** The command subject, with `{actor}` in an actor's place. */
  template: string;
  subject: string;
  consumer: string;
  messageId: string;
  correlationId: string;
}

export function runSpan({ template, subject, consumer, messageId, correlationId }: Delivered, parent: Context): Span {
  const attributes = {
    "messaging.system": "nats",
    "messaging.operation.type": "process",
    "messaging.operation.name": "process",
    "messaging.destination.name": subject,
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

export function modelSpan(call: { purpose: string; attempt: number; correlationId: string }, parent: Context): Span {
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

/** For a callback that knows what the gateway cannot. `call` is the context that it was given. */
export function describeModel(call: object, provider: string, model: string): void {
  const attributes = { "gen_ai.provider.name": provider, "gen_ai.request.model": model };
  modelSpans.get(call)?.updateName(`chat ${model}`).setAttributes(attributes);
}

export function describeUsage(call: object, input: number | undefined, output: number | undefined): void {
  modelSpans.get(call)?.setAttributes({ "gen_ai.usage.input_tokens": input, "gen_ai.usage.output_tokens": output });
}

/** By its kind alone: an error's text may quote a key or a person. */
export function markFailed(span: Span, kind: string): void {
  span.setAttribute("error.type", kind).setStatus({ code: SpanStatusCode.ERROR });
}
