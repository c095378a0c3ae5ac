import { context, SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-node";
import { describe, expect, it, onTestFinished } from "vitest";
import { GatewayService } from "../../src/service/index.js";
import { connectClient, ORDER, office, plan, policyOf, sendUntil, stage, startGateway } from "../support/stage.js";

const TRACEPARENT = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";

it.each([
  [{ TraceParent: TRACEPARENT, tracestate: "a=b" }, [TRACEPARENT, "a=b"]],
  [{ traceparent: `00-${"0".repeat(32)}-b7ad6b7169203331-01`, tracestate: "a=b" }, [undefined, undefined]],
  [{ traceparent: "junk" }, [undefined, undefined]],
])("without an SDK, %j reaches request and reply as %j", async (headers, passed) => {
  const { peer, requests } = await office();
  const reply = await peer.ask({ cmd: "place order" }, { headers });
  for (const { headers } of [requests[0], reply]) expect([headers.traceparent, headers.tracestate]).toEqual(passed);
});

describe("with an SDK", () => {
  function sdk() {
    const exporter = new InMemorySpanExporter();
    new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
    onTestFinished(() => {
      trace.disable();
      context.disable();
    });
    const spans = () => exporter.getFinishedSpans();
    const nameOf = (id) => spans().find((span) => span.spanContext().spanId === id)?.name;
    const family = () =>
      spans()
        .map(({ name, parentSpanContext }) => `${nameOf(parentSpanContext?.spanId)} > ${name}`)
        .sort();
    return {
      spans,
      family,
      tracer: trace.getTracer("test"),
      traces: () => new Set(spans().map((span) => span.spanContext().traceId)),
    };
  }

  it("one command is one connected trace, from the client through the model to the service", async () => {
    const { spans, family, tracer, traces } = sdk();
    const llmCall = async (_prompt, _system, { attempt }) => {
      if (attempt === 1) throw new RangeError("the key is hunter2");
      tracer.startSpan("vendor").end();
      return JSON.stringify(plan());
    };
    const { server } = await stage({ llmCall });
    const service = await GatewayService.connect({ nats: { servers: server.address }, team: "shop" });
    onTestFinished(() => service.close());
    await service.serve(ORDER, () => tracer.startSpan("database").end());
    const client = await connectClient(server.address, { actor: "trader" });
    await tracer.startActiveSpan("click", (span) => client.send("place order").finally(() => span.end()));

    const run = "process ai.human.commands.{actor}";
    await expect
      .poll(family)
      .toEqual([
        ...["chat > vendor", `click > ${run}`, `${run} > chat`, `${run} > chat`],
        ...[`${run} > send orders.req`, "send orders.req > database", "undefined > click"],
      ]);
    const named = (name) => spans().find((span) => span.name === name);
    expect([traces().size, named(run), named("chat"), named("send orders.req")]).toMatchObject([
      1,
      { kind: SpanKind.CONSUMER, attributes: { "messaging.system": "nats", "command_gateway.status": "succeeded" } },
      {
        status: { code: SpanStatusCode.ERROR },
        attributes: { "gen_ai.operation.name": "chat", "error.type": "RangeError" },
      },
      { kind: SpanKind.PRODUCER, attributes: { "messaging.destination.name": "orders.req" } },
    ]);
    expect(JSON.stringify(spans().map(({ attributes, status, events }) => [attributes, status, events]))).not.toContain(
      "hunter2",
    );
  });

  it("a run that another replica resumes after its approval stays in its trace", async () => {
    const { spans, traces } = sdk();
    const policy = policyOf("REQUIRE_APPROVAL");
    const { server, gateway, trader, risk } = await office({ policy });
    const { approval_id } = await sendUntil(trader, "awaiting_approval");
    await gateway.stop();
    await startGateway(server.address, { policy });
    await risk.approve(approval_id);
    await expect.poll(spans).toHaveLength(4);
    expect(traces().size).toBe(1);
  });
});
