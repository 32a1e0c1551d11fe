"""What the check_*.py scripts share."""

import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NoReturn, TypeVar

T = TypeVar("T")

ROOT = Path(__file__).resolve().parent.parent
# Each layer, with the layers that it may include.
VISIBLE = {
    "task": ("task",),
    "io": ("task", "io"),
    "runtime": ("task", "io", "runtime"),
    "http": ("task", "io", "http"),
}
LAYERS = tuple(VISIBLE)
INCLUDE_FLAGS = [f"-I{ROOT / layer / 'include'}" for layer in LAYERS]


def read_list(path: Path) -> list[str]:
    """The lines of a list such as sources.txt, less blank ones and comments."""
    return [line for line in path.read_text().splitlines() if line and not line.startswith("#")]


def matching(pattern: str) -> list[Path]:
    """The project's files that match a glob. A glob that matches nothing fails the check."""
    paths = sorted(ROOT.glob(pattern))
    if not paths:
        sys.exit(f"error: no file matches {pattern}")
    return paths


def public_headers(layers: Sequence[str] = LAYERS) -> list[Path]:
    """The headers that users include: all that are installed, but for those in a detail folder."""
    installed = (path for layer in layers for path in matching(f"{layer}/include/**/*.hpp"))
    return sorted(path for path in installed if "detail" not in path.relative_to(ROOT).parts)


def blanked(pattern: re.Pattern[str], text: str) -> str:
    """The text with spaces in place of each match. Offsets and line numbers do not change."""
    return pattern.sub(lambda match: re.sub(r".", " ", match[0]), text)


def position(path: Path, text: str, offset: int) -> str:
    """Where an offset into a file's text is, as `path:line`."""
    line = text.count("\n", 0, offset) + 1
    return f"{path.relative_to(ROOT)}:{line}"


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
