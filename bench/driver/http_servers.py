"""Sides that are HTTP servers with one worker, measured by the CPU time that they use under wrk."""

from __future__ import annotations

import http.client
import re
import socket
import ssl
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from .model import OURS, Commands, Failure, Sample, Side
from .process import START_TIMEOUT, Server, run, serving
from .programs import PEERS, ROOT
from .servers import LOAD_CPU, LOOPBACK, SERVER_CPU

GREETING = b"Hello, world!\n"
LARGE_FILE = bytes(range(256)) * 4096
LARGE_PATH = "/files/large.bin"

Started = tuple[Server, int]
"""A server and its port."""


@dataclass(frozen=True)
class HttpServer:
    name: str
    program: str
    start: Callable[[Commands, Path, bool], AbstractContextManager[Started]]
    """Takes the folder of the site, and whether to use TLS."""


@contextmanager
def _start_example(commands: Commands, site: Path, encrypted: bool) -> Iterator[Started]:
    command = [*commands["http_server"], "--listen", f"{LOOPBACK}:0", "--workers", "1"]
    command += ["--files", str(site / "files")]
    if encrypted:
        command += ["--cert", str(site / "cert.pem"), "--key", str(site / "key.pem")]
    with serving(command, SERVER_CPU) as server:
        yield server, server.announced_port()


def _greeter(name: str, program: str) -> HttpServer:
    """A peer that has only the small reply, and no TLS."""

    @contextmanager
    def start(commands: Commands, _site: Path, _encrypted: bool) -> Iterator[Started]:
        with serving(commands[program], SERVER_CPU) as server:
            yield server, server.announced_port()

    return HttpServer(name, program, start)


@contextmanager
def _start_nginx(commands: Commands, site: Path, encrypted: bool) -> Iterator[Started]:
    # nginx cannot pick a port. This socket holds one for it: it is bound but does not listen,
    # which SO_REUSEADDR lets nginx share.
    with socket.socket() as reservation:
        reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reservation.bind((LOOPBACK, 0))
        port = reservation.getsockname()[1]
        listen = f"{port} ssl; ssl_certificate cert.pem; ssl_certificate_key key.pem"
        template = (PEERS / "nginx.conf").read_text()
        config = site / "nginx.conf"
        config.write_text(template.replace("@PORT@", listen if encrypted else str(port)))
        command = [*commands["nginx"], "-p", str(site), "-c", str(config)]
        with serving(command, SERVER_CPU) as server:
            deadline = time.monotonic() + START_TIMEOUT
            while not (site / "nginx.pid").exists():  # Written once it listens.
                if time.monotonic() > deadline:
                    raise Failure("nginx did not start")
                time.sleep(0.01)
            yield server, port


HTTP_EXAMPLE = HttpServer(OURS, "http_server", _start_example)
NGINX = HttpServer("nginx", "nginx", _start_nginx)
H2O = _greeter("h2o", "peer_h2o")
GO = _greeter("Go net/http", "go")


@dataclass(frozen=True)
class HttpLoad:
    """wrk asks for `path` for a second, on 64 kept connections."""

    path: str = "/"
    encrypted: bool = False

    def on(self, web: HttpServer) -> Side:
        def sample(commands: Commands) -> Sample:
            # Not in /tmp, which may be a tmpfs: files are served from a disk's cache.
            (ROOT / "build").mkdir(exist_ok=True)
            with tempfile.TemporaryDirectory(dir=ROOT / "build") as folder:
                site = Path(folder)
                self._fill(commands, site)
                with web.start(commands, site, self.encrypted) as (server, port):
                    return self._measure(commands, site, server, port)

        tools = ("wrk", "openssl") if self.encrypted else ("wrk",)
        return Side(web.name, (web.program, *tools), sample)

    def _fill(self, commands: Commands, site: Path) -> None:
        (site / "files").mkdir()
        (site / LARGE_PATH.lstrip("/")).write_bytes(LARGE_FILE)
        if self.encrypted:
            request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=bench"
            request += f" -addext subjectAltName=IP:{LOOPBACK} -keyout key.pem -out cert.pem"
            run([*commands["openssl"], *request.split()], cwd=site)

    def _check_reply(self, site: Path, port: int) -> None:
        client = http.client.HTTPConnection(LOOPBACK, port, timeout=START_TIMEOUT)
        if self.encrypted:
            trust = ssl.create_default_context(cafile=site / "cert.pem")
            client = http.client.HTTPSConnection(
                LOOPBACK, port, timeout=START_TIMEOUT, context=trust
            )
        with closing(client):
            client.request("GET", self.path)
            reply = client.getresponse()
            body = reply.read()
        if (reply.status, body) != (200, LARGE_FILE if self.path == LARGE_PATH else GREETING):
            raise Failure(f"GET {self.path} gave {reply.status} {body[:100]!r}")

    def _measure(self, commands: Commands, site: Path, server: Server, port: int) -> Sample:
        """wrk checks each status but no body, so the body is checked before and after."""
        self._check_reply(site, port)
        url = f"{'https' if self.encrypted else 'http'}://{LOOPBACK}:{port}{self.path}"
        cpu_before = server.cpu_ns()
        report = run([*commands["wrk"], "-t1", "-c64", "-d1s", url], cpus=LOAD_CPU, timeout=30)
        cpu = server.cpu_ns() - cpu_before
        self._check_reply(site, port)
        requests = re.search(r"([1-9]\d*) requests in", report)
        if requests is None or "Socket errors" in report or "Non-2xx" in report:
            raise Failure(f"wrk saw errors:\n{report}")
        return {"cpu_ns": cpu / int(requests[1])}
