import { expect, it, onTestFinished } from "vitest";
import { GatewayClient } from "../../src/client/index.js";
import { CommandGateway } from "../../src/index.js";
import { MemoryTransport, scriptedModel } from "../../src/testing/index.js";
import { ORDER, plan, registryOf } from "../support/stage.js";

async function inMemory(mapping) {
  const transport = new MemoryTransport();
  const gateway = new CommandGateway({ transport, registry: registryOf(mapping), llmCall: scriptedModel(plan()) });
  await gateway.start();
  onTestFinished(() => gateway.stop());
  return { transport, client: await GatewayClient.connect({ transport }) };
}

it.each([ORDER, { ...ORDER, responseSubject: undefined, requestReply: true }])(
  "runs %j with no server",
  async (mapping) => {
    const { transport, client } = await inMemory(mapping);
    const requests = transport.serve(mapping, ({ qty }) => ({ filled: qty }));
    const reply = await client.send("place order", {}, { correlationId: "c" });
    expect(reply).toEqual({ correlation_id: "c", command: "place order", data: { filled: 1 } });
    expect(await client.send("place order", {}, { correlationId: "c" })).toEqual(reply);
    expect(requests).toMatchObject([{ payload: { qty: 1 }, headers: { "x-correlation-id": "c" } }]);
  },
);

it("plays a service that is absent, and one that throws", async () => {
  const { transport, client } = await inMemory(ORDER);
  expect(await client.send("place order")).toMatchObject({ error: "service_unavailable" });
  transport.serve(ORDER, () => Promise.reject(new Error("closed")));
  expect(await client.send("place order")).toMatchObject({ data: { ok: false, error: "closed" } });
});
