"""Sides that time themselves: our Google Benchmark cases, and the peers' versions of them."""

from __future__ import annotations

from dataclasses import dataclass

from .model import OURS, Commands, Sample, Side
from .process import CPUS, run_for_json


@dataclass(frozen=True)
class Job:
    """The work that each side does: `batches` runs of `case` at `size`, after a warm-up."""

    area: str
    """Ours is in cases/AREA_cases.cpp."""
    case: str
    size: int
    batches: int

    def ours(self, name: str = OURS, workers: int = 2) -> Side:
        """More than two workers are made to share two cores."""
        program = f"bench_{self.area}"
        arguments = [f"--benchmark_filter=^{self.case}/", "--benchmark_format=json"]
        cpus = CPUS[:2] if workers > 2 else CPUS
        env = {
            "COFUTURE_BENCH_SIZE": str(self.size),
            "COFUTURE_BENCH_BATCHES": str(self.batches),
            "COFUTURE_BENCH_WORKERS": str(workers),
        }

        def sample(commands: Commands) -> Sample:
            report = run_for_json(commands[program] + arguments, env=env, cpus=cpus)
            result: Sample = report["benchmarks"][0]
            return result

        return Side(name, (program,), sample)

    def peer(self, name: str, program: str) -> Side:
        arguments = [self.case, str(self.size), str(self.batches)]
        return Side(name, (program,), lambda commands: run_for_json(commands[program] + arguments))
