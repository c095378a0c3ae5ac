import { type Context, createTraceState, isSpanContextValid, ROOT_CONTEXT, type Span, trace } from "@opentelemetry/api";
import type { TraceHeaders } from "../protocol/message.js";

// The headers are parsed here because, without an SDK, OpenTelemetry's own propagator does nothing.
const TRACEPARENT = /^(?!ff)([\da-f]{2})-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})(-.*)?$/;

/** The context that the headers stand for, or an empty one if they are absent or malformed. */
export function contextOf({ traceparent = "", tracestate }: TraceHeaders): Context {
  const [, version, traceId = "", spanId = "", flags = "", more] = TRACEPARENT.exec(traceparent) ?? [];
  const remote = { traceId, spanId, traceFlags: Number.parseInt(flags, 16), isRemote: true };
  if (!version || (version === "00" && more) || !isSpanContextValid(remote)) return ROOT_CONTEXT;
  return trace.setSpanContext(ROOT_CONTEXT, {
    ...remote,
    traceState: tracestate ? createTraceState(tracestate) : undefined,
  });
}

export function headersOf(span: Span | undefined): TraceHeaders {
  const own = span?.spanContext();
  if (!own || !isSpanContextValid(own)) return {};
  const traceparent = `00-${own.traceId}-${own.spanId}-${own.traceFlags.toString(16).padStart(2, "0")}`;
  const tracestate = own.traceState?.serialize();
  return tracestate ? { traceparent, tracestate } : { traceparent };
}
