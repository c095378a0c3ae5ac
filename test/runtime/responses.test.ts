import { describe, expect, it } from "vitest";
import { z } from "zod";
import { scriptedModel } from "../../src/testing/index.js";
import { connectClient, ORDER, office, plan, policyOf, sendUntil, stage, startGateway } from "../support/stage.js";

describe("a response with a field that its contract does not declare", () => {
  const ROW =
    '{"name":"Tea","id":12345678901234567890,"password_hash":"s3cret","tags":[{"label":"a","owner":"s3cret"}]}';
  const responseSchema = z.object({
    name: z.string(),
    id: z.unknown(),
    tags: z.array(z.object({ label: z.string() })),
  });

  it("is passed on whole, with one warning that names the field and not its value", async () => {
    const { peer, logs } = await stage({ mappings: [{ ...ORDER, responseSchema }] });
    await peer.serve("orders", () => ROW);
    for (const _ of [1, 2]) expect((await peer.ask({ cmd: "place order" })).text).toContain(ROW);
    expect(logs.filter(({ level }) => level === 40)).toMatchObject([{ fields: ["password_hash", "tags[].owner"] }]);
    expect(JSON.stringify(logs)).not.toContain("s3cret");
  });

  it("loses it with stripResponse, before the prompt, the journal and the reply", async () => {
    const llmCall = scriptedModel(plan(), { summary: "Tea." });
    const mappings = [{ ...ORDER, responseSchema, stripResponse: true, llmPostprocess: true }];
    const { peer, server } = await stage({ mappings, llmCall });
    await peer.serve("orders", () => ROW);
    const client = await connectClient(server.address);
    const reply = await client.send("place order", {}, { correlationId: "c" });
    expect(llmCall.calls[1].prompt).toContain('{"name":"Tea","id":12345678901234567890,"tags":[{"label":"a"}]}');
    expect(JSON.stringify([reply, llmCall.calls, await client.trace("c")])).not.toContain("s3cret");
  });
});

describe("a cached plan", () => {
  const mappings = [{ ...ORDER, planCacheSeconds: 600 }];

  it("leaves every replica's cache when the service fails it", async () => {
    let bin = "B7";
    const llmCall = async () => JSON.stringify(plan({ bin }));
    const { peer, server } = await stage({ mappings, llmCall });
    await startGateway(server.address, { mappings, llmCall });
    let isKnown = true;
    await peer.serve("orders", ({ body }) => ({ ok: isKnown, ...body }));
    const many = () => Promise.all(Array.from({ length: 12 }, () => peer.ask({ cmd: "place order B-7" })));
    await many();
    isKnown = false;
    bin = "B-7";
    await peer.ask({ cmd: "place order B-7" });
    expect(new Set((await many()).map(({ body }) => body.data.bin))).toEqual(new Set(["B-7"]));
  });

  it("leaves the cache when an approver rejects it", async () => {
    const llmCall = scriptedModel(plan({ qty: 5000 }), plan({ qty: 5 }));
    const policy = policyOf("REQUIRE_APPROVAL", {}, { when: "payload.qty > 100" });
    const { trader, risk } = await office({ mappings, llmCall, policy });
    const { approval_id, reply } = await sendUntil(trader, "awaiting_approval");
    await risk.reject(approval_id);
    await reply;
    expect(await trader.send("place order")).toMatchObject({ data: { qty: 5 } });
  });
});
