"""Sides that are servers on loopback, measured from outside by the CPU time that they use."""

from __future__ import annotations

import http.client
import re
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from .model import OURS, Commands, Failure, Sample, Side
from .process import CPUS, START_TIMEOUT, Server, run, run_for_json, serving
from .programs import PEERS

LOOPBACK = "127.0.0.1"
SERVER_CPU = CPUS[:1]
LOAD_CPU = CPUS[-1:]
HTTP_REPLY = b"Hello, world!\n"


@dataclass(frozen=True)
class EchoServer:
    name: str
    program: str
    backend: str | None = None

    @contextmanager
    def started(
        self, commands: Commands, workers: int, buffer_size: int
    ) -> Iterator[tuple[Server, int]]:
        """One worker gets a core of its own; more share two, however many the machine has."""
        command = [*commands[self.program], "echo", str(workers), str(buffer_size)]
        env = {"COFUTURE_BACKEND": self.backend} if self.backend else {}
        with serving(command, SERVER_CPU if workers == 1 else CPUS[:2], env) as server:
            yield server, server.announced_port()


@dataclass(frozen=True)
class EchoLoad:
    milliseconds: int
    connections: int
    message_size: int = 64
    workers: int = 1
    paced: bool = False
    """1,000 requests a second, in place of as many as the server can take."""

    def on(self, echo: EchoServer) -> Side:
        def sample(commands: Commands) -> Sample:
            buffer_size = max(self.message_size, 1024)
            with echo.started(commands, self.workers, buffer_size) as (server, port):
                load = (self.connections, self.message_size, self.milliseconds, int(self.paced))
                command = commands["bench_echo_load"] + [str(n) for n in (port, server.pid, *load)]
                return run_for_json(command, cpus=LOAD_CPU)

        return Side(echo.name, (echo.program, "bench_echo_load"), sample)


def idle(echo: EchoServer, workers: int, milliseconds: int) -> Side:
    """A server that has answered once, and holds the connection open."""

    def sample(commands: Commands) -> Sample:
        with (
            echo.started(commands, workers, 1024) as (server, port),
            socket.create_connection((LOOPBACK, port), START_TIMEOUT) as client,
        ):
            client.sendall(b"?")
            if client.recv(1) != b"?":
                raise Failure(f"{echo.name} echoed the wrong byte")
            time.sleep(0.1)  # Its threads spin briefly before they sleep.
            cpu_before, start = server.cpu_ns(), time.monotonic_ns()
            time.sleep(milliseconds / 1000)
            cpu = server.cpu_ns() - cpu_before
            return {"cpu_percent": 100 * cpu / (time.monotonic_ns() - start)}

    return Side(echo.name, (echo.program,), sample)


def _check_reply(port: int) -> None:
    with closing(http.client.HTTPConnection(LOOPBACK, port, timeout=START_TIMEOUT)) as client:
        client.request("GET", "/")
        reply = client.getresponse()
        body = reply.read()
    if (reply.status, body) != (200, HTTP_REPLY):
        raise Failure(f"GET / gave {reply.status} {body!r}")


def _under_wrk(commands: Commands, server: Server, port: int) -> Sample:
    """wrk checks each status but no body, so the body is checked before and after."""
    _check_reply(port)
    cpu_before = server.cpu_ns()
    wrk = [*commands["wrk"], "-t1", "-c64", "-d1s", f"http://{LOOPBACK}:{port}/"]
    report = run(wrk, cpus=LOAD_CPU, timeout=30)
    cpu = server.cpu_ns() - cpu_before
    _check_reply(port)
    requests = re.search(r"([1-9]\d*) requests in", report)
    if requests is None or "Socket errors" in report or "Non-2xx" in report:
        raise Failure(f"wrk saw errors:\n{report}")
    return {"cpu_ns": cpu / int(requests[1])}


def _sample_http_example(commands: Commands) -> Sample:
    command = [*commands["http_server"], "--listen", f"{LOOPBACK}:0", "--workers", "1"]
    with serving(command, SERVER_CPU) as server:
        return _under_wrk(commands, server, server.announced_port())


def _sample_nginx(commands: Commands) -> Sample:
    # nginx cannot pick a port. This socket holds one for it: it is bound but does not listen,
    # which SO_REUSEADDR lets nginx share.
    with tempfile.TemporaryDirectory() as prefix, socket.socket() as reservation:
        reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reservation.bind((LOOPBACK, 0))
        port = reservation.getsockname()[1]
        config = Path(prefix, "nginx.conf")
        config.write_text((PEERS / "nginx.conf").read_text().replace("@PORT@", str(port)))
        with serving([*commands["nginx"], "-p", prefix, "-c", str(config)], SERVER_CPU) as server:
            deadline = time.monotonic() + START_TIMEOUT
            while not Path(prefix, "nginx.pid").exists():  # Written once it listens.
                if time.monotonic() > deadline:
                    raise Failure("nginx did not start")
                time.sleep(0.01)
            return _under_wrk(commands, server, port)


HTTP_EXAMPLE = Side(OURS, ("http_server", "wrk"), _sample_http_example)
NGINX = Side("nginx", ("nginx", "wrk"), _sample_nginx)
