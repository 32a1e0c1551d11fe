"""Child processes: every one is bounded in time and ends with its measurement."""

from __future__ import annotations

import json
import os
import resource
import select
import shlex
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .model import Command, Failure, Unavailable

CPUS = sorted(os.sched_getaffinity(0))
EXIT_UNAVAILABLE = 77
START_TIMEOUT = 10.0


def raise_descriptor_limit() -> None:
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))


def _pin(cpus: Sequence[int]) -> Callable[[], None]:
    return lambda: os.sched_setaffinity(0, cpus)


def run(
    command: Command,
    *,
    env: Mapping[str, str] | None = None,
    cpus: Sequence[int] = CPUS,
    cwd: Path | None = None,
    timeout: float = 60,
) -> str:
    """Runs `command` to its end and returns its standard output."""
    try:
        done = subprocess.run(
            command,
            env={**os.environ, **(env or {})},
            cwd=cwd,
            preexec_fn=_pin(cpus),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=timeout,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Failure(str(error)) from error
    if done.returncode == EXIT_UNAVAILABLE:
        raise Unavailable(done.stderr.strip())
    if done.returncode != 0:
        output = (done.stdout + done.stderr).strip()
        raise Failure(f"{shlex.join(command)} ended with status {done.returncode}\n{output}")
    return done.stdout


def run_for_json(
    command: Command, *, env: Mapping[str, str] | None = None, cpus: Sequence[int] = CPUS
) -> dict[str, Any]:
    output = run(command, env=env, cpus=cpus)
    try:
        return dict(json.loads(output))
    except ValueError as error:
        raise Failure(f"{shlex.join(command)} printed no figures: {output!r}") from error


class Server:
    def __init__(self, process: subprocess.Popen[str]) -> None:
        self._process = process
        self.pid = process.pid

    def announced_port(self) -> int:
        """Reads the port from the server's first line."""
        output = self._process.stdout
        assert output is not None
        ready, _, _ = select.select([output], [], [], START_TIMEOUT)
        line = output.readline() if ready else ""
        if ready and not line and self._process.wait() == EXIT_UNAVAILABLE:
            raise Unavailable("it cannot run on this kernel")
        if not line.startswith("listening on 127.0.0.1:"):
            raise Failure(f"{self._process.args!r} did not announce its port: {line!r}")
        return int(line.rpartition(":")[2])

    def cpu_ns(self) -> int:
        """The user and system time of all its threads; /proc counts only in hundredths."""
        # Python lacks clock_getcpuclockid; this is the clock's id in Linux's ABI.
        return time.clock_gettime_ns(~self.pid << 3 | 2)


@contextmanager
def serving(
    command: Command, cpus: Sequence[int], env: Mapping[str, str] | None = None
) -> Iterator[Server]:
    with subprocess.Popen(
        command,
        env={**os.environ, **(env or {})},
        preexec_fn=_pin(cpus),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield Server(process)
            if process.poll() is not None:
                raise Failure(f"{shlex.join(command)} ended with status {process.returncode}")
        finally:
            process.kill()
