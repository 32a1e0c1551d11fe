"""Drives chat_server with websockets, and then stops it. Takes its address and its process id."""

import asyncio
import os
import signal
import sys

from websockets.client import connect

ROOMS = f"ws://{sys.argv[1]}/rooms"


async def chat() -> None:
    ada = await connect(f"{ROOMS}/one?name=ada")
    assert await ada.recv() == "ada has joined"
    eve = await connect(f"{ROOMS}/two?name=eve")
    assert await eve.recv() == "eve has joined"
    bob = await connect(f"{ROOMS}/one?name=bob", max_queue=None)
    assert await ada.recv() == await bob.recv() == "bob has joined"

    for number in range(200):
        await bob.send(str(number))
    for number in range(200):
        assert await ada.recv() == f"bob: {number}"
    bob.transport.abort()
    assert await ada.recv() == "bob has left"

    # These vanish while the server has yet to send them their own lines.
    for _ in range(20):
        cy = await connect(f"{ROOMS}/one?name=cy")
        for _ in range(50):
            await cy.send("bye")
        cy.transport.abort()
        while await ada.recv() != "cy has left":
            pass

    await eve.send("x" * 4097)
    await eve.wait_closed()
    assert eve.close_code == 1009 and not eve.messages

    os.kill(int(sys.argv[2]), signal.SIGTERM)
    await ada.wait_closed()
    assert ada.close_code == 1001


asyncio.run(asyncio.wait_for(chat(), 60))
