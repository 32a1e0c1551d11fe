"""Sides that Callgrind counts: the instructions of one step, in user space and on all threads."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path

from .model import Commands, Sample, Side
from .process import run


def counted(name: str, step: str, rounds: int, workers: int) -> Side:
    """`step` is one of counted/steps.cpp. A short run is subtracted, for the start and the end."""

    def totals(commands: Commands, times: int) -> list[int]:
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder) / "counts"
            tool = ["--tool=callgrind", "--collect-bus=yes", f"--callgrind-out-file={output}"]
            program = [*commands["bench_counted"], step, str(times), str(workers)]
            run([*commands["valgrind"], *tool, *program])
            line = re.findall(r"^totals: (.*)", output.read_text(), re.MULTILINE)[0]
            return [int(count) for count in line.split()]

    def sample(commands: Commands) -> Sample:
        short = rounds // 10
        before, after = totals(commands, short), totals(commands, short + rounds)
        instructions, atomics = ((late - early) / rounds for early, late in zip(before, after))
        return {"instructions": instructions, "atomics": atomics}

    return Side(name, ("bench_counted", "valgrind"), sample)
