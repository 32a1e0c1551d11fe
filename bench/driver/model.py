"""The vocabulary: a workload has sides, and a sample of a side has a value for each metric."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

OURS = "cofuture"

Sample = Mapping[str, float]
Command = list[str]
Commands = Mapping[str, Command]


class Unavailable(Exception):
    """This machine lacks something that a side needs. The side is skipped."""


class Failure(Exception):
    """A build broke, or a program crashed, hung or gave a wrong result."""


@dataclass(frozen=True)
class Side:
    name: str
    needs: tuple[str, ...]
    """The programs whose commands `sample` looks up."""
    sample: Callable[[Commands], Sample]


@dataclass(frozen=True)
class Metric:
    key: str
    label: str
    unit: str
    more_is_better: bool = False
    published: bool = True
    """Whether the manual's tables have it."""


@dataclass(frozen=True)
class Bound:
    """The most that a workload's first metric may be: times that of `peer`, or else outright."""

    limit: float
    peer: str | None = None


@dataclass(frozen=True)
class Workload:
    name: str
    title: str
    metrics: tuple[Metric, ...]
    sides: tuple[Side, ...]
    """Ours comes first; each ratio is ours over another side."""
    bound: Bound | None = None
    effort: float = 1
    """Times the usual rounds: fewer where the result is steady, more where a round is short."""
