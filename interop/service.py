"""A service on natbus. It shows every request, and answers as the payload asks once it has read that id."""

import asyncio
import sys
from collections import defaultdict

from bus import connect, message, orders, say, show

SUBJECTS = ["ai.human.commands", "ai.human.replies", "chat.private", "shop.>"]


async def main():
    bus = await connect(sys.argv[1], SUBJECTS)
    permits = defaultdict(lambda: asyncio.Semaphore(0))

    async def on_request(request):
        show(request)
        payload = request.as_json()
        response = payload.get("respond", {"ok": True, "data": payload, "meta": {"id": 2**64}})
        if response != "never":
            await permits[request.correlation_id].acquire()
            options = {"correlation_id": request.correlation_id, "compress": True}
            await bus.publish(message("shop.orders.place.resp", response, "service", **options))
        await request.ack()

    await bus.push_subscribe("shop.*.*.req", on_request, durable="shop", queue="shop")
    say("ready")
    async for order in orders():
        permits[order["id"]].release()


asyncio.run(main())
