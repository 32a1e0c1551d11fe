"""The WebSockets of scripts/soak. Takes the address of an http_server, and a number of seconds."""

import asyncio
import random
import sys
import time

from websockets.client import connect

END = time.monotonic() + int(sys.argv[2])


async def visit_until_the_end() -> None:
    """Each visit ends with a closing handshake, or by vanishing with an echo on its way."""
    while time.monotonic() < END:
        socket = await connect(f"ws://{sys.argv[1]}/socket", open_timeout=60)
        for size in random.choices((0, 100, 5000, 100_000), k=20):
            message = random.randbytes(size)
            await socket.send(message)
            assert await socket.recv() == message
        if random.getrandbits(1):
            await socket.close()
            assert socket.close_code == 1000
        else:
            await socket.send(bytes(100_000))
            socket.transport.abort()
            await socket.wait_closed()
        await asyncio.sleep(0.2)


async def main() -> None:
    await asyncio.gather(*(visit_until_the_end() for _ in range(8)))


asyncio.run(main())
