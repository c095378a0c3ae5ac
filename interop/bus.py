"""What the Python programs share: a natbus connection, and JSON lines to and from the process that started them."""

import asyncio
import inspect
import json
import sys

import natbus

Config = getattr(natbus, "NatsJetStreamConfig", None) or natbus.NatsConfig
WANTS_TYPE = "message_type" in inspect.signature(natbus.BusMessage.from_json).parameters


async def connect(server, subjects=()):
    """With subjects, it creates the stream."""
    config = Config(server=server, stream_name="AI_STREAM", stream_create=True, stream_subjects=tuple(subjects))
    bus = natbus.NatsBus(config)
    await bus.connect()
    return bus


def message(subject, body, kind, **options):
    """A string goes as text, and anything else as JSON."""
    build = natbus.BusMessage.from_text if isinstance(body, str) else natbus.BusMessage.from_json
    return build(subject, body, sender=kind, **options, **({"message_type": kind} if WANTS_TYPE else {}))


def say(value):
    print(json.dumps(value), flush=True)


def show(received):
    say({"subject": received.subject, "headers": received.headers, "text": received.as_text()})


async def orders():
    """The lines on standard input, until it is closed."""
    reader = asyncio.StreamReader()
    await asyncio.get_running_loop().connect_read_pipe(lambda: asyncio.StreamReaderProtocol(reader), sys.stdin)
    async for line in reader:
        yield json.loads(line)
