"""Sides that time themselves: our Google Benchmark cases, and the peers' versions of them."""

from __future__ import annotations

import json
from dataclasses import dataclass

from .model import Commands, Sample, Side, Unavailable
from .process import run


@dataclass(frozen=True)
class Job:
    """The work that each side does: `batches` runs of `case` at `size`, after a warm-up."""

    case: str
    size: int
    batches: int

    def ours(self, name: str = "cofuture", workers: int = 2) -> Side:
        env = {
            "COFUTURE_BENCH_SIZE": str(self.size),
            "COFUTURE_BENCH_BATCHES": str(self.batches),
            "COFUTURE_BENCH_WORKERS": str(workers),
        }

        def sample(commands: Commands) -> Sample:
            command = [*commands["bench_cases"], f"--benchmark_filter=^{self.case}/"]
            if not run([*command, "--benchmark_list_tests"], env=env).strip():
                raise Unavailable(f"bench_cases was built without {self.case}")
            report = json.loads(run([*command, "--benchmark_format=json"], env=env))
            result: Sample = report["benchmarks"][0]
            return result

        return Side(name, ("bench_cases",), sample)

    def peer(self, name: str, program: str, case: str | None = None) -> Side:
        arguments = [case or self.case, str(self.size), str(self.batches)]
        return Side(
            name, (program,), lambda commands: json.loads(run(commands[program] + arguments))
        )
