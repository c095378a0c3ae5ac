"""A worker on the CAP SDK. It echoes n, and for 0 works until it is cancelled. Usage: cap_worker.py NATS REDIS"""

import asyncio
import json
import logging
import sys

import nats
from cap.pb.cordum.agent.v1.buspacket_pb2 import BusPacket
from cap.progress import emit_progress, progress_payload
from cap.runtime import Agent
from pydantic import BaseModel


class Input(BaseModel):
    n: int


def say(value):
    print(json.dumps(value), flush=True)


async def main():
    agent = Agent(nats_url=f"nats://{sys.argv[1]}", redis_url=sys.argv[2], logger=logging.getLogger("worker"))
    side = await nats.connect(sys.argv[1])
    cancels = await side.subscribe("sys.job.cancel")

    @agent.job("job.echo", input_model=Input)
    async def echo(context, given):
        say(given.n)
        if given.n == 0:
            await emit_progress(side, progress_payload("worker", context.job_id, "one", 50, "halfway"))
            cancel = BusPacket.FromString((await cancels.next_msg(timeout=30)).data).job_cancel
            say("cancelled" if cancel.job_id == context.job_id and cancel.requested_by else "another cancel")
        return {"echo": given.n}

    await agent.start()
    await agent._nc.flush()
    await side.flush()
    say("ready")
    await asyncio.to_thread(sys.stdin.read)


asyncio.run(main())
