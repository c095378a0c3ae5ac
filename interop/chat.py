"""A chat UI on natbus. It publishes each command that it is given, and shows every reply."""

import asyncio
import sys

from bus import connect, message, orders, say, show


async def main():
    bus = await connect(sys.argv[1])

    async def on_reply(reply):
        show(reply)
        await reply.ack()

    await bus.push_subscribe("ai.human.replies", on_reply, durable="chat")
    await bus.push_subscribe("chat.private", on_reply, durable="chat-private")
    say("ready")
    async for order in orders():
        options = {"correlation_id": order["id"], "compress": order.get("compress", False)}
        await bus.publish(message("ai.human.commands", order["body"], "chat", **options))


asyncio.run(main())
