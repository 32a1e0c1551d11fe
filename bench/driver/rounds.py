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


def run_rounds(
    workload: Workload, rounds: int, commands: Commands, absent: Mapping[str, str]
) -> Result:
    """`absent` says, for each program that is not in `commands`, why."""
    result = Result(workload)
    for side in workload.sides:
        if reasons := [absent[program] for program in side.needs if program in absent]:
            result.skipped[side.name] = reasons[0]
        else:
            result.samples[side.name] = []

    for index in range(min(rounds, workload.max_rounds or rounds)):
        # Every other round runs backwards, so that no side always follows the same one.
        for side in workload.sides[:: -1 if index % 2 else 1]:
            if side.name not in result.samples:
                continue
            try:
                result.samples[side.name].append(side.sample(commands))
            except (Unavailable, Failure, OSError) as error:
                reasons_by_side = result.skipped if isinstance(error, Unavailable) else result.failed
                reasons_by_side[side.name] = str(error)
                del result.samples[side.name]
    return result
