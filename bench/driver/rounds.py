"""Runs the sides of a workload in turn, and reduces their samples to medians and ratios."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median

from .model import Commands, Failure, Metric, Sample, Unavailable, Workload


@dataclass
class Result:
    workload: Workload
    samples: dict[str, list[Sample]] = field(default_factory=dict)
    """By side, one for each round. A side that was skipped or that failed is not here."""
    skipped: dict[str, str] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)

    @property
    def ours(self) -> str:
        return self.workload.sides[0].name

    def values(self, side: str, metric: Metric) -> list[float]:
        return [sample[metric.key] for sample in self.samples.get(side, [])]

    def ratio(self, side: str, metric: Metric) -> float | None:
        """Ours over `side`. Speed drifts between rounds, so each round is divided on its own."""
        pairs = zip(self.values(self.ours, metric), self.values(side, metric))
        ratios = [ours / theirs for ours, theirs in pairs if theirs > 0]
        return median(ratios) if ratios else None

    def holds(self) -> bool | None:
        """Whether the bound holds; None if there is none, or a side that it needs is missing."""
        bound, metric = self.workload.bound, self.workload.metrics[0]
        if bound is None or self.ours not in self.samples:
            return None
        if bound.peer is None:
            return median(self.values(self.ours, metric)) <= bound.limit
        ratio = self.ratio(bound.peer, metric)
        return None if ratio is None else ratio <= bound.limit

    def drop(self, side: str, error: Exception) -> None:
        (self.skipped if isinstance(error, Unavailable) else self.failed)[side] = str(error)
        del self.samples[side]


def run_rounds(
    workload: Workload, rounds: int, commands: Commands, absent: Mapping[str, Exception]
) -> Result:
    """`absent` says, for each program that is not in `commands`, why."""
    result = Result(workload, {side.name: [] for side in workload.sides})
    for side in workload.sides:
        if errors := [absent[program] for program in side.needs if program in absent]:
            result.drop(side.name, errors[0])

    for index in range(rounds):
        # Every other round runs backwards, so that no side always follows the same one.
        for side in workload.sides[:: -1 if index % 2 else 1]:
            if side.name in result.samples:
                try:
                    result.samples[side.name].append(side.sample(commands))
                except (Unavailable, Failure, OSError) as error:
                    result.drop(side.name, error)
    return result
