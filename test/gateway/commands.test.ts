import { describe, expect, it } from "vitest";
import { stage } from "../support/stage.js";

const order = { cmd: "place order" };

describe("a body that is not a command", () => {
  it("gets invalid_command, and the next command runs", async () => {
    const { peer } = await stage();
    const requests = await peer.serve("orders", () => ({ id: 7 }));
    const bodies = [
      ...[
        "",
        "place order",
        "null",
        "[]",
        '"place order"',
        '{"cmd":',
        '{"cmd":"place order","args":{"qty":1,"qty":100}}',
        Uint8Array.of(0xff, 0xfe),
        Uint8Array.of(0x1f, 0x8b, 1),
      ],
      ...[
        {},
        { cmd: 1 },
        { cmd: " " },
        { ...order, args: [] },
        { ...order, args: "x" },
        { ...order, reply_subject: 1 },
      ],
    ];
    for (const body of bodies) expect((await peer.ask(body)).body.error, JSON.stringify(body)).toBe("invalid_command");
    expect((await peer.ask(order)).body.data).toEqual({ id: 7 });
    expect(requests).toHaveLength(1);
    await peer.settled();
  });

  it("is refused on its own reply subject, if that can be read", async () => {
    const { peer } = await stage();
    const reply = await peer.ask({ reply_subject: "chat.1" }, { replyOn: "chat.1" });
    expect(reply.body.message).toContain("cmd");
  });

  it("is not answered if it is a gateway's reply", async () => {
    const { peer, logs } = await stage();
    const replies = await peer.listen("ai.human.replies");
    await peer.command(order, { "x-sender": "command-gateway", "x-message-type": "reply" });
    await peer.settled();
    expect(replies).toEqual([]);
    expect(logs).toMatchObject([{ msg: expect.stringContaining("Ignored") }]);
  });
});

describe("a reply subject", () => {
  it("is taken from the body or from x-final-to", async () => {
    const { peer } = await stage();
    await peer.serve("orders", () => ({ id: 7 }));
    const fromBody = await peer.ask({ ...order, reply_subject: "chat.1" }, { replyOn: "chat.1" });
    const fromHeader = await peer.ask(order, { replyOn: "chat.2", headers: { "x-final-to": "chat.2" } });
    expect([fromBody.body.data, fromHeader.body.data]).toEqual([{ id: 7 }, { id: 7 }]);
  });

  it("is refused on the default one if it is malformed or belongs to someone else", async () => {
    const { peer } = await stage({ extraResponseSubjects: ["extra.resp"] });
    const requests = await peer.listen("orders.req");
    const forbidden = [
      ...["", "a b", "a\r\nPUB orders.req 0", "a.*", "a.>", "a..b", ".a", "a.", "x".repeat(257), "$JS.API.INFO"],
      ...["ai.human.commands", "ai.human.commands.boss", "orders.req", "orders.resp", "extra.resp"],
      "command-gateway.AI_STREAM.journal.run.1",
    ];
    for (const reply_subject of forbidden) {
      expect((await peer.ask({ ...order, reply_subject })).body.error, reply_subject).toBe("invalid_reply_subject");
    }
    expect(requests).toEqual([]);
  });

  it("has to match replySubjects where that is set", async () => {
    const { peer } = await stage({ replySubjects: ["chat.>"] });
    await peer.serve("orders", () => ({ id: 7 }));
    expect((await peer.ask({ ...order, reply_subject: "other" })).body.error).toBe("invalid_reply_subject");
    expect((await peer.ask({ ...order, reply_subject: "chat.1" }, { replyOn: "chat.1" })).body.data).toEqual({ id: 7 });
  });
});

describe("an actor", () => {
  const asTrader = { subject: "ai.human.commands.trader", replyOn: "ai.human.replies.trader" };

  it("is named by the command's subject and never by a header", async () => {
    const { peer } = await stage();
    const requests = await peer.serve("orders", () => ({}));
    await peer.ask(order, { ...asTrader, headers: { "x-actor": "boss" } });
    await peer.ask(order, { headers: { "x-actor": "boss" } });
    expect(requests.map(({ headers }) => headers["x-actor"])).toEqual(["trader", undefined]);
  });

  it("gets replies only on their own subjects", async () => {
    const { peer } = await stage();
    const reply = await peer.ask({ ...order, reply_subject: "ai.human.replies.boss" }, asTrader);
    expect(reply.body.error).toBe("invalid_reply_subject");
  });
});
