import { expect, it } from "vitest";
import { office, policyOf, sendUntil } from "../support/stage.js";

it("tells a listener of each event once, and nothing that it does harms the run", async () => {
  const heard = [];
  function onEvent(event) {
    heard.push(`${event.correlation_id} ${event.command} ${event.type}`);
    if (event.payload) event.payload.qty = 999;
    if (event.type === "held") throw new Error("at once");
    return event.type === "sent" ? new Promise(() => {}) : Promise.reject(new Error("later"));
  }
  const { trader, risk } = await office({ onEvent, policy: policyOf("REQUIRE_APPROVAL") });
  const { approval_id, reply } = await sendUntil(trader, "awaiting_approval", { qty: 1 }, "c");
  await risk.approve(approval_id);
  expect((await reply).data).toEqual({ qty: 1 });
  await trader.send("place order", { qty: 1 }, { correlationId: "c" });
  const types = "received routed planned decided held answered decided sent responded finished".split(" ");
  expect(heard.toSorted()).toEqual(types.map((type) => `c place order ${type}`).sort());
});
