"""What the check_*.py scripts share."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NoReturn, TypeVar

T = TypeVar("T")

ROOT = Path(__file__).resolve().parent.parent
LAYERS = ("task", "io", "runtime")  # Each may include only itself and those before it.
INCLUDE_FLAGS = [f"-I{ROOT / layer / 'include'}" for layer in LAYERS]


def read_list(path: Path) -> list[str]:
    """The lines of a list such as sources.txt, less blank ones and comments."""
    return [line for line in path.read_text().splitlines() if line and not line.startswith("#")]


def failure_of(command: Sequence[str | Path], timeout: float | None = None) -> str:
    """Runs a command. Returns nothing if it succeeds, and otherwise what it printed."""
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            timeout=timeout,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return f"{command[0]} was still running after {timeout} s"
    return f"{done.stdout}{command[0]} exited with {done.returncode}" if done.returncode else ""


def in_parallel(check: Callable[[T], str], items: Iterable[T]) -> list[str]:
    """Checks each item, and returns the failures."""
    jobs = int(os.environ.get("COFUTURE_JOBS") or len(os.sched_getaffinity(0)))
    with ThreadPoolExecutor(jobs) as pool:
        return [failure for failure in pool.map(check, items) if failure]


def finish(failures: Sequence[str], checked: str) -> NoReturn:
    """Prints the outcome and exits."""
    for failure in failures:
        print(failure)
    print(f"Checked {checked}: {len(failures)} failed")
    sys.exit(1 if failures else 0)
