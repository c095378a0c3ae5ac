"""stum-ai-gateway with the model of model.mjs. It gives its use of CPU and memory for each line that it reads."""

import asyncio
import json
import re
import resource
import sys
from pathlib import Path

from ai_gateway import CommandMapping, CommandRegistry, LlmNatbusAgent
from bus import connect, orders, say

settings = json.loads(sys.argv[1])


async def model(prompt, _system):
    if settings["modelMs"]:
        await asyncio.sleep(settings["modelMs"] / 1000)
    if "\nObservation: " in prompt:
        return '{"action": "final_reply", "result": {"done": true}}'
    context, _ = json.JSONDecoder().raw_decode(prompt.rpartition("\nContext: ")[2])
    plan = {"action": "send_request", "subject": context["default_request_subject"], "await_response": True}
    return context["args"].get("answer") or json.dumps({**plan, "payload": context["args"]})


def peak_kib():
    """On Linux, getrusage would count what the larger process that started this one had."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(re.search(r"VmHWM:\s+(\d+)", status.read_text())[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1024 if sys.platform == "darwin" else 1)


async def main():
    registry = CommandRegistry()
    for given in settings["mappings"]:
        mapping = CommandMapping(
            command=given["command"],
            request_subject=given["requestSubject"],
            response_subject=given.get("responseSubject"),
            request_schema=given.get("requestSchema"),
            example_payload=given.get("examplePayload"),
            llm_iterative=given.get("llmIterative", False),
        )
        registry.register(mapping)
    bus = await connect(settings["servers"])
    agent = LlmNatbusAgent(bus, model, registry)
    await agent.start()
    say("ready")
    async for _ in orders():
        usage = resource.getrusage(resource.RUSAGE_SELF)
        say({"cpuMs": 1000 * (usage.ru_utime + usage.ru_stime), "peakKiB": peak_kib()})
    await agent.close()
    await bus.close()


asyncio.run(main())
