"""Sides that are echo servers on loopback, measured from outside by the CPU time that they use."""

from __future__ import annotations

import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from .model import Commands, Failure, Sample, Side
from .process import CPUS, START_TIMEOUT, Server, run_for_json, serving

LOOPBACK = "127.0.0.1"
SERVER_CPU = CPUS[:1]
LOAD_CPU = CPUS[-1:]


@dataclass(frozen=True)
class EchoServer:
    name: str
    program: str
    backend: str | None = None
    mode: str = "echo"
    """As in echo/server.cpp."""

    @contextmanager
    def started(
        self, commands: Commands, workers: int, buffer_size: int
    ) -> Iterator[tuple[Server, int]]:
        """One worker gets a core of its own; more share two, however many the machine has."""
        command = [*commands[self.program], self.mode, str(workers), str(buffer_size)]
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


def hogged(echo: EchoServer, hog: str, milliseconds: int) -> Side:
    """Two workers under light requests, and heavy ones whose handler "blocks" or "computes"."""

    def sample(commands: Commands) -> Sample:
        with echo.started(commands, 2, 1024) as (_, port):
            load = [*commands["bench_mixed_load"], str(port), hog, str(milliseconds)]
            return run_for_json(load, cpus=CPUS[-2:])

    return Side(echo.name, (echo.program, "bench_mixed_load"), sample)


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
