"""A service on natbus. It shows every request, and answers as the payload asks."""

import asyncio
import sys

from bus import connect, message, orders, say, show

SUBJECTS = ["ai.human.commands", "ai.human.replies", "chat.private", "shop.>"]


async def main():
    bus = await connect(sys.argv[1], SUBJECTS)

    async def on_request(request):
        show(request)
        payload = request.as_json()
        response = payload.get("respond", {"ok": True, "data": payload, "meta": {"id": 2**64}})
        if response != "never":
            options = {"correlation_id": request.correlation_id, "compress": True}
            await bus.publish(message("shop.orders.place.resp", response, "service", **options))
        await request.ack()

    await bus.push_subscribe("shop.*.*.req", on_request, durable="shop", queue="shop")
    say("ready")
    async for _ in orders():
        pass


asyncio.run(main())
