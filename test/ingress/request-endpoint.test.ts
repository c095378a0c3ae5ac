import { headers } from "nats";
import { expect, it } from "vitest";
import { office, policyOf, stage, startGateway } from "../support/stage.js";

const SUBJECT = "command-gateway.AI_STREAM.send";
const request = ({ nc }, body, options = {}) => nc.request(SUBJECT, body, { timeout: 15_000, ...options });

it("is found as a micro service", async () => {
  const { peer } = await stage();
  expect((await peer.nc.request("$SRV.INFO")).json()).toMatchObject({
    name: "command-gateway",
    endpoints: [{ subject: SUBJECT }],
  });
});

it.each(['{"cmd": "place order", "reply_subject": "elsewhere"}', "place order\n"])(
  "gives a plain request %j the real reply, readable, and runs it once",
  async (body) => {
    const { peer, requests } = await office();
    const named = headers();
    named.set("X-Correlation-Id", "c");
    named.set("Nats-Msg-Id", "1");
    for (const _ of [1, 2]) {
      const reply = await request(peer, body, { headers: named });
      expect(reply.json()).toEqual({ correlation_id: "c", command: "place order", data: {} });
    }
    expect(requests.map((one) => one.headers["x-actor"])).toEqual([undefined]);
  },
);

it("replies from another replica, after an approval", async () => {
  const policy = policyOf("REQUIRE_APPROVAL");
  const { server, peer, gateway, risk } = await office({ policy });
  const reply = request(peer, "place order");
  await expect.poll(() => risk.approvals()).toHaveLength(1);
  await gateway.stop();
  await startGateway(server.address, { policy });
  await risk.approve((await risk.approvals())[0].approval_id);
  expect((await reply).json()).toHaveProperty("data");
});

it("holds the inbox to the rules for reply subjects", async () => {
  const { peer, requests } = await office({ replySubjects: ["chat.>"] });
  peer.nc.publish(SUBJECT, "place order", { reply: "orders.req" });
  expect((await request(peer, "place order")).json().error).toBe("invalid_reply_subject");
  expect((await request(peer, "{", { noMux: true, reply: "chat.1" })).json().error).toBe("invalid_command");
  expect(requests).toEqual([]);
});
