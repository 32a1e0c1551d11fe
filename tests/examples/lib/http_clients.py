"""Drives http_server with http.client and websockets. Takes its URL and its certificate."""

import asyncio
import http.client
import os
import ssl
import sys
from urllib.parse import urlsplit

from websockets.client import connect

URL = urlsplit(sys.argv[1])
TRUST = ssl.create_default_context(cafile=sys.argv[2]) if URL.scheme == "https" else None
LARGE = os.urandom(1_000_000)


def check_requests() -> None:
    client = http.client.HTTPConnection(URL.netloc)
    if TRUST:
        client = http.client.HTTPSConnection(URL.netloc, context=TRUST)

    def answer() -> tuple[int, bytes]:
        reply = client.getresponse()
        return reply.status, reply.read()

    client.request("GET", "/", headers={"cOOkie": "a=" + "b" * 6000})
    assert answer() == (200, b"Hello, world!\n")
    first_socket = client.sock
    client.request("HEAD", "/")
    assert answer() == (200, b"")
    client.request("GET", f"{URL.geturl()}/?absolute")
    assert answer()[0] == 200
    client.request("POST", "/echo", iter([LARGE, b"end"]))  # In chunks.
    assert answer() == (200, LARGE + b"end")
    client.request("POST", "/missing", LARGE)  # No handler reads this body.
    assert answer()[0] == 404
    client.request("GET", "/")
    assert answer()[0] == 200 and client.sock is first_socket

    # http.client sends all of a body before it looks for a reply.
    client.request("POST", "/echo", LARGE * 20)
    assert answer()[0] == 413


async def check_websocket() -> None:
    url = URL.geturl().replace("http", "ws", 1) + "/socket"
    async with connect(url, ssl=TRUST, max_size=None) as socket:
        for message in ("", "héllo", b"\0\xff", "a" * 70_000, LARGE):
            assert isinstance(message, (str, bytes))
            await socket.send(message)
            assert await socket.recv() == message
        await socket.send(["in ", "three ", "fragments"])
        assert await socket.recv() == "in three fragments"
        await (await socket.ping(b"there?"))
        await socket.close(4321, "done")
        assert socket.close_code == 4321


check_requests()
asyncio.run(check_websocket())
